import {
  executableFor,
  missingExecutableCure,
} from "../../install/executables.ts";
import { glibcFor, missingGlibcCure, takesGlibc } from "../../install/glibc.ts";
import {
  type Payload,
  type PayloadFile,
  payloadOf,
} from "../../install/payload.ts";
import { DialError, InstallError } from "../dial_error.ts";
import { type Encoded, Encoder } from "./encoder.ts";
import type { RemotePlatform } from "./platform.ts";
import { type Answer, type Session, textsOf } from "./session.ts";

const CHUNK_BYTES = 256 * 1024;
/** What the runtime writes at its first start. */
const CODE_CACHE_BYTES = 2_500_000;

type OnProgress = (bytes: number, total: number) => void;

/** What such a remote needs. Throws a DialError if this machine does not have it. */
export function payloadFor(
  { name, unfitLibrary }: RemotePlatform,
  host: string,
): Payload {
  const executable = executableFor(name);
  if (executable === null) {
    throw new InstallError(
      `${host} runs ${name}, and there is no executable for that platform here`,
      missingExecutableCure(name),
      false,
    );
  }
  if (unfitLibrary === null || !takesGlibc(name)) {
    return payloadOf(executable, name, []);
  }
  const glibc = glibcFor(name);
  if (glibc && executable.layout) return payloadOf(executable, name, glibc);
  throw new InstallError(
    `${host} runs ${name} with ${unfitLibrary}, and there is no ${
      executable.layout ? "glibc" : "packed executable"
    } here to send to it`,
    executable.layout ? missingGlibcCure(name) : missingExecutableCure(name),
    false,
  );
}

/** Sends what the remote lacks of this build. It takes its place there only if it arrived intact. */
export async function upload(
  session: Session,
  platform: RemotePlatform,
  onProgress: OnProgress,
): Promise<void> {
  const payload = payloadFor(platform, session.host);
  await session.send(`upload ${platform.name} ${payload.runtimeName}`);
  const offer = await expect(session, ["ready", "installed"]);
  if (offer.word === "installed") return;

  const shared = payload.files.filter(({ isShared }) => isShared);
  await session.send(
    [
      ...shared.map((file) =>
        `reuse ${file.name} ${file.bytes} ${file.sha256}`
      ),
      "room - 0",
    ].join("\n"),
  );
  const reused = textsOf(
    (await expect(session, ["send"], roomFor(payload.files))).earlier,
    "reused",
  );
  const files = payload.files.filter(({ name }) => !reused.includes(name));
  await session.send(`room - ${roomFor(files)}`);
  await expect(session, ["send"], roomFor(files));

  await sendFiles(
    session,
    files,
    new Encoder(textsOf(offer.earlier, "codec")),
    onProgress,
  );
  await session.send(files.map(({ name }) => `check ${name}`).join("\n"));
  for (const { bytes, sha256 } of files) {
    const { text } = await expect(session, ["received"]);
    // With no hashing tool there, the size and the checksums of the compression have to do.
    if (text !== `${bytes} ${sha256}` && text !== `${bytes} none`) {
      throw damaged(session);
    }
  }
  await session.send("install");
  await expect(session, ["installed"]);
}

export function roomFor(files: PayloadFile[]): number {
  return files.reduce((sum, { bytes }) => sum + bytes, CODE_CACHE_BYTES);
}

function damaged({ host }: Session): DialError {
  return new DialError(
    `The executable was damaged on its way to ${host}`,
    "If it happens again, check the remote's disk, and that no start-up file of its shell reads input.",
    true,
  );
}

/** Progress counts the pieces as they are stored here, whatever they become on the way. */
async function sendFiles(
  session: Session,
  files: PayloadFile[],
  encoder: Encoder,
  onProgress: OnProgress,
): Promise<void> {
  const pieces = files.flatMap(({ name, pieces }) =>
    pieces.map((piece) => ({ ...piece, name }))
  );
  const total = pieces.reduce((sum, { length }) => sum + length, 0);
  const prepare = async (index: number): Promise<Encoded | null> =>
    index < pieces.length ? await encoder.encode(pieces[index].read()) : null;
  let done = 0;
  const send = async (
    index: number,
    { codec, data }: Encoded,
  ): Promise<void> => {
    const { name, length } = pieces[index];
    const startedAt = performance.now();
    await session.send(`piece ${name} ${data.length} ${codec}`);
    const write = async (): Promise<void> => {
      for (let at = 0; at < data.length; at += CHUNK_BYTES) {
        onProgress(done + Math.floor(length * at / data.length), total);
        if (!await session.sendBytes(data.subarray(at, at + CHUNK_BYTES))) {
          return;
        }
      }
    };
    await Promise.all([write(), expect(session, ["took"], roomFor(files))]);
    encoder.noteSent(data.length, performance.now() - startedAt);
    done += length;
  };
  for (let index = 0, next = await prepare(0); next; index++) {
    [, next] = await Promise.all([send(index, next), prepare(index + 1)]);
  }
  onProgress(total, total);
}

async function expect(
  session: Session,
  words: string[],
  neededBytes?: number,
): Promise<Answer> {
  const reply = await session.whileAlive("failed", ...words);
  if (reply.word !== "failed") return reply;
  const { carrier } = session.shell;
  await carrier.settle();
  if (
    /corrupt|crc error|checksum|not in gzip|unexpected end|invalid magic/i.test(
      carrier.stderr(),
    )
  ) {
    throw damaged(session);
  }
  return await session.fail(reply.text, neededBytes);
}
