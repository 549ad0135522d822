import { printable } from "../../system/printable.ts";
import { InstallError, lastWords } from "../dial_error.ts";

export const NEEDS =
  "It needs about 150 MB of memory and 30 threads: check the limits there.";

/** What the bootstrap script says when it cannot install or start the executable. */
export function diagnoseInstall(
  stage: string,
  output: string,
  place: { host: string; agentDirectory: string },
  neededBytes = 0,
): InstallError {
  const where = `${printable(place.agentDirectory)} on ${place.host}`;
  const elsewhere = 'set "agentDirectory" for this destination to';
  if (stage === "full" || /No space left|quota exceeded/i.test(output)) {
    return new InstallError(
      `The disk is full: there is no space for sicksync in ${where}`,
      `Free ${
        neededBytes ? `${Math.ceil(neededBytes / 1e6)} MB` : "some space"
      } there, or ${elsewhere} a folder on another disk.`,
      true,
    );
  }
  if (stage === "noexec") {
    return new InstallError(
      `Programs cannot run from ${where}: its file system is mounted noexec`,
      `Remount it, or ${elsewhere} a folder where they can.`,
      false,
    );
  }
  if (stage === "start" && /running but does not answer/.test(output)) {
    return new InstallError(
      `The daemon in ${where} is running but does not answer`,
      "If it has been stopped, resume or end it: `ps` shows it there as `remote --daemon`.",
      true,
    );
  }
  if (
    stage === "start" &&
    /status 137|Resource temporarily unavailable|can't fork|spawn.*thread/i
      .test(output)
  ) {
    return new InstallError(
      `The daemon did not start on ${place.host}: it ${
        /status 137/.test(output)
          ? "was killed, as when memory runs out"
          : "may not start its threads"
      }`,
      NEEDS,
      false,
    );
  }
  if (stage === "start") {
    return new InstallError(
      `The daemon did not start in ${where} (${lastWords(output)})`,
      `Mend that, or ${elsewhere} another folder.`,
      false,
    );
  }
  return new InstallError(
    `Cannot write to the agent directory ${where} (${lastWords(output)})`,
    `Make it writable, or ${elsewhere} a folder that is.`,
    false,
  );
}

/** `tried` has the script's word on each folder: why not, then the path. */
export function diagnosePlaces(host: string, tried: string[]): InstallError {
  const faults = tried.map((text) => {
    const [why, ...path] = text.split(" ");
    return `${printable(path.join(" "))} ${
      WHY_NOT.get(why) ?? "cannot be used"
    }`;
  });
  return new InstallError(
    `There is no place for sicksync's agent in ${host}: ${faults.join("; ")}`,
    'Add a writable volume with 110 MB free, sync to a folder below the volume that it has, or set "agentDirectory".',
    false,
  );
}

const WHY_NOT = new Map([
  ["synced", "is in what is synced"],
  ["foreign", "belongs to another user"],
  ["unwritable", "cannot be written"],
  ["noexec", "is mounted noexec"],
  ["full", "has too little room"],
]);
