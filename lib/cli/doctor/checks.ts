import { accessSync, constants, statfsSync } from "node:fs";
import { basename, dirname, join } from "node:path";
import { realPath } from "../../config/locations.ts";
import {
  type DestinationConfig,
  modeOf,
  type ProjectConfig,
} from "../../config/project_config.ts";
import { type FolderReport, probe } from "../../transport/agent/probe.ts";
import { describeError } from "../../system/errors.ts";
import { overlaps } from "../../tree/paths.ts";
import { statOf } from "../../tree/stat.ts";
import type { SourceSize } from "./source.ts";
import { counted, formatBytes, formatCount } from "../quantities.ts";

/** The outcome of one check. The text of a warning or a problem holds its cure. */
export interface Finding {
  level: "ok" | "note" | "warning" | "problem";
  text: string;
}

const LOW_SPACE_BYTES = 100_000_000;
const INOTIFY = "/proc/sys/fs/inotify";
/** By the `f_type` of Linux: those that send no event for a change made by another machine. */
const NETWORK_FILE_SYSTEMS = new Map([
  [0x6969, "NFS"],
  [0xff534d42, "CIFS"],
  [0xfe534d42, "SMB"],
  [0x01021997, "9p"],
  [0x65735546, "FUSE"],
]);

function isWritable(path: string): boolean {
  try {
    accessSync(path, constants.W_OK | constants.X_OK);
    return statOf(path, true)?.kind === "folder";
  } catch {
    return false;
  }
}

/** The same facts as a probe gives of a remote's folder. */
function localFolder(path: string): FolderReport {
  if (!statOf(path, true)) {
    const above = localFolder(dirname(path));
    return { ...above, path: join(above.path, basename(path)), exists: false };
  }
  const { bavail, bsize } = statfsSync(path);
  return {
    path: realPath(path),
    exists: true,
    writable: isWritable(path),
    freeBytes: bavail * bsize,
  };
}

/** Write access and free space, for a folder that is to hold `bytes`. */
export function checkFolder(folder: FolderReport, bytes: number): Finding[] {
  const { path, exists, writable, freeBytes } = folder;
  const access: Finding = writable
    ? { level: "ok", text: `${path} ${exists ? "is writable" : "can be made"}` }
    : {
      level: "problem",
      text:
        `${path} ${exists ? "is not a writable folder" : "cannot be made"}` +
        ". Change the owner or mode with chown or chmod, or choose another path.",
    };
  if (freeBytes === null) return [access];
  const free = `${formatBytes(freeBytes)} free`;
  if (freeBytes >= Math.max(bytes, LOW_SPACE_BYTES)) {
    return [access, { level: "ok", text: free }];
  }
  // A folder that exists may hold most of the files already.
  const hopeless = freeBytes === 0 || (!exists && freeBytes < bytes);
  return [access, {
    level: hopeless ? "problem" : "warning",
    text: `only ${free}${bytes ? `, for ${formatBytes(bytes)} of files` : ""}` +
      ". Free some space, or exclude large files.",
  }];
}

/** A folder that is only pulled from need not be writable. */
function checkOrigin({ path, exists }: FolderReport): Finding[] {
  return [
    exists ? { level: "ok", text: `${path} is there` } : {
      level: "problem",
      text: `There is no ${path} to pull from. Check the path.`,
    },
  ];
}

export function checkLocalFolder(path: string): Finding[] {
  return checkFolder(localFolder(path), 0);
}

/** Compares the inotify limit with the number of folders to watch. */
export function checkWatchLimit(folders: number, limit: number): Finding {
  const text = `${
    counted(folders, "folder")
  } to watch, and an inotify limit of ${formatCount(limit)}`;
  // Editors and language servers draw on the same limit.
  if (folders * 2 <= limit) return { level: "ok", text };
  const wanted = Math.max(1_048_576, folders * 4);
  return {
    level: folders > limit ? "problem" : "warning",
    text:
      `${text}. Raise it with "sudo sysctl fs.inotify.max_user_watches=${wanted}", or exclude folders.`,
  };
}

/** Whether changes in the source will be noticed. Only Linux has limits to check. */
export function checkWatching(source: string, size: SourceSize): Finding[] {
  const file = `${INOTIFY}/max_user_watches`;
  if (!statOf(file)) return [];
  const network = NETWORK_FILE_SYSTEMS.get(statfsSync(source).type >>> 0);
  const findings = [
    checkWatchLimit(size.folders, Number(Deno.readTextFileSync(file))),
  ];
  if (network) {
    findings.push({
      level: "warning",
      text:
        `The source is on ${network}, where changes made elsewhere send no event. Use --monitor poll.`,
    });
  }
  return findings;
}

/** Logs in where the destination is remote, and changes nothing there. */
export async function checkDestination(
  config: ProjectConfig,
  destination: DestinationConfig,
  bytes: number,
): Promise<Finding[]> {
  const { host, path } = destination;
  const check = modeOf(config, destination) === "pull"
    ? checkOrigin
    : checkFolder;
  try {
    if (!host) {
      const folder = localFolder(path);
      if (!overlaps(folder.path, realPath(config.source))) {
        return check(folder, bytes);
      }
      const text = "It overlaps the source. Choose a folder outside it.";
      return [{ level: "problem", text }];
    }
    const { platform, installed, neededBytes, folders, problems } = await probe(
      host,
      [
        path,
      ],
    );
    const agent = installed
      ? "is there"
      : `will be uploaded, and takes ${formatBytes(neededBytes)}`;
    return [
      {
        level: "ok",
        text: host.via
          ? `${basename(host.via[0])} starts a shell`
          : "ssh logs in",
      },
      ...problems.length > 0
        ? problems.map((problem): Finding => ({
          level: "problem",
          text: describeError(problem),
        }))
        : [{ level: "ok" as const, text: `${platform}; this build ${agent}` }],
      ...check(folders[0], bytes),
    ];
  } catch (error) {
    return [{ level: "problem", text: describeError(error) }];
  }
}
