import { diagnoseInstall } from "./diagnose.ts";
import { DialError } from "./dial_error.ts";
import type { SshHost } from "./host.ts";
import { platformOf } from "./platform.ts";
import { type Reply, Session } from "./session.ts";
import { executableToUpload } from "./upload.ts";

/** The executable, and the runtime that the packed form unpacks. */
const INSTALL_BYTES = 150_000_000;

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
  agentDirectory: FolderReport;
  /** In the order asked. */
  folders: FolderReport[];
  /** What would keep the daemon from being installed. */
  problems: DialError[];
}

/** Looks a remote over with one login, and installs nothing. Throws a DialError if it cannot log in. */
export async function probe(
  host: SshHost,
  folders: string[],
  signal: AbortSignal = new AbortController().signal,
): Promise<ProbeReport> {
  let session: Session | undefined;
  try {
    session = await Session.open(host, signal, { entry: "inspect", folders });
    return report((await session.until("inspected")).earlier, session);
  } catch (error) {
    signal.throwIfAborted();
    throw error;
  } finally {
    session?.login.close();
  }
}

function report(replies: Reply[], session: Session): ProbeReport {
  const [agentDirectory, ...folders] = replies
    .filter(({ word }) => word === "folder").map(parseFolder);
  const installed = replies.some(({ word }) => word === "present");
  const problems: DialError[] = [];
  let platform: string | null = null;
  try {
    platform = platformOf(replies, session.host);
    if (!installed) executableToUpload(platform, session.host);
  } catch (error) {
    if (!(error instanceof DialError)) throw error;
    problems.push(error);
  }
  if (!agentDirectory.writable) {
    problems.push(diagnoseInstall("unwritable", "no write access", session));
  } else if (
    !installed && (agentDirectory.freeBytes ?? Infinity) < INSTALL_BYTES
  ) {
    problems.push(diagnoseInstall("full", "", session));
  } else if (
    replies.some(({ word, text }) => word === "programs" && text === "no")
  ) {
    problems.push(diagnoseInstall("noexec", "", session));
  }
  return { platform, installed, agentDirectory, folders, problems };
}

function parseFolder({ text }: Reply): FolderReport {
  const [exists, writable, freeKiB, ...path] = text.split(" ");
  return {
    path: path.join(" "),
    exists: exists === "yes",
    writable: writable === "yes",
    freeBytes: /^\d+$/.test(freeKiB) ? Number(freeKiB) * 1024 : null,
  };
}
