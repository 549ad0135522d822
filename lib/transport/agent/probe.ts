import { DialError } from "../dial_error.ts";
import { type Host, noticeOnStderr } from "../host.ts";
import { diagnoseInstall } from "./diagnose.ts";
import { platformOf } from "./platform.ts";
import { type Reply, Session, textsOf } from "./session.ts";
import { payloadFor, roomFor } from "./upload.ts";

/** A folder on a remote. If it does not exist, the facts are those of its nearest ancestor. */
export interface FolderReport {
  /** Absolute, and raw: make it printable before showing it. */
  path: string;
  exists: boolean;
  writable: boolean;
  /** Null if the remote cannot tell. */
  freeBytes: number | null;
}

export interface ProbeReport {
  /** Such as "linux-x64". Null for one that has no build. */
  platform: string | null;
  /** Whether this build has been uploaded. */
  installed: boolean;
  /** The room that it would take, beyond what is there. */
  neededBytes: number;
  agentDirectory: FolderReport;
  /** In the order asked. */
  folders: FolderReport[];
  /** What would keep the daemon from being installed. */
  problems: DialError[];
}

/** Looks a remote over with one login, and installs nothing. Throws a DialError if it cannot log in. */
export async function probe(
  host: Host,
  folders: string[],
): Promise<ProbeReport> {
  const session = await Session.open(host, "inspect", folders, {
    signal: new AbortController().signal,
    isReconnect: false,
    onNotice: noticeOnStderr(host),
  });
  try {
    return report((await session.until("inspected")).earlier, session);
  } finally {
    session.shell.close();
  }
}

function report(replies: Reply[], session: Session): ProbeReport {
  const [agentDirectory, ...folders] = textsOf(replies, "folder").map(
    parseFolder,
  );
  const installed = textsOf(replies, "present").length > 0;
  const problems: DialError[] = [];
  let platform: string | null = null;
  let neededBytes = 0;
  try {
    const found = platformOf(replies, session.host);
    const held = textsOf(replies, "holds").map(Number);
    platform = found.name;
    const { files = [] } = installed ? {} : payloadFor(found, session.host);
    neededBytes = installed ? 0 : roomFor(
      files.filter(({ isShared, bytes }) =>
        !(isShared && held.includes(bytes))
      ),
    );
  } catch (error) {
    if (!(error instanceof DialError)) throw error;
    problems.push(error);
  }
  const [trial] = textsOf(replies, "trial");
  if (
    !agentDirectory.writable ||
    trial === "2" && (agentDirectory.freeBytes ?? 1) > 0
  ) {
    problems.push(diagnoseInstall("unwritable", "no write access", session));
  } else if ((agentDirectory.freeBytes ?? Infinity) < neededBytes) {
    problems.push(diagnoseInstall("full", "", session, neededBytes));
  } else if (trial !== "0" && trial !== "2") {
    problems.push(diagnoseInstall("noexec", "", session));
  }
  return {
    platform,
    installed,
    neededBytes,
    agentDirectory,
    folders,
    problems,
  };
}

function parseFolder(text: string): FolderReport {
  const [exists, writable, freeKiB, ...path] = text.split(" ");
  return {
    path: path.join(" "),
    exists: exists === "yes",
    writable: writable === "yes",
    freeBytes: /^\d+$/.test(freeKiB) ? Number(freeKiB) * 1024 : null,
  };
}
