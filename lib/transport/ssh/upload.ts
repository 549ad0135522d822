import { createHash } from "node:crypto";
import {
  executableFor,
  missingExecutableCure,
} from "../../install/executables.ts";
import { diagnoseInstall } from "./diagnose.ts";
import { DialError } from "./dial_error.ts";
import type { Reply, Session } from "./session.ts";

const CHUNK_SIZE = 256 * 1024;

type OnProgress = (bytes: number, total: number) => void;

/** The file to upload to such a remote. Throws a DialError if this machine has none. */
export function executableToUpload(platform: string, host: string): string {
  const path = executableFor(platform);
  if (path !== null) return path;
  throw new DialError(
    `${host} runs ${platform}, and there is no executable for that platform here`,
    missingExecutableCure(platform),
    false,
  );
}

/** Streams the executable to the remote, which renames it into place only if it arrived intact. */
export async function upload(
  session: Session,
  platform: string,
  onProgress: OnProgress,
): Promise<void> {
  const file = await Deno.open(executableToUpload(platform, session.host));
  try {
    const { size } = await file.stat();
    await session.send(`upload ${size}`);
    const offer = await expect(session, "send", "installed");
    if (offer.word === "installed") return;

    const [digest, received] = await Promise.all([
      sendFile(session, file, size, onProgress),
      expect(session, "received"),
    ]);
    const [theirSize, theirDigest] = received.text.split(" ");
    // With no hashing tool there, ssh's own integrity check and the size have to do.
    if (Number(theirSize) !== size || ![digest, "none"].includes(theirDigest)) {
      throw new DialError(
        `The executable was damaged on its way to ${session.host}`,
        "If it happens again, check the remote's disk, and that no start-up file of its shell reads input.",
        true,
      );
    }
    await session.send("install");
    await expect(session, "installed");
  } finally {
    file.close();
  }
}

/** Gives the SHA-256 of what was sent. */
async function sendFile(
  session: Session,
  file: Deno.FsFile,
  size: number,
  onProgress: OnProgress,
): Promise<string> {
  const hash = createHash("sha256");
  const buffer = new Uint8Array(CHUNK_SIZE);
  onProgress(0, size);
  for (let sent = 0; sent < size;) {
    const count = await file.read(buffer.subarray(0, size - sent));
    if (count === null) {
      throw new DialError(
        "The executable changed while it was being uploaded",
        "Start sicksync again.",
        false,
      );
    }
    const chunk = buffer.subarray(0, count);
    hash.update(chunk);
    if (!await session.sendBytes(chunk)) break;
    sent += count;
    onProgress(sent, size);
  }
  return hash.digest("hex");
}

async function expect(session: Session, ...words: string[]): Promise<Reply> {
  const reply = await session.until("failed", ...words);
  if (reply.word !== "failed") return reply;
  const { shell } = session.login;
  await shell.settle();
  throw diagnoseInstall(reply.text, shell.stderr(), session);
}
