/**
 * Lends a running client's connection to `sicksync run`. That process listens at a socket, and the client
 * connects to it once for each command. Frames carry `{id, request}` one way, and `{id, reply}` or
 * `{id, failure}` the other.
 */
import * as v from "valibot";
import { describeError } from "../system/errors.ts";
import { Turns } from "../system/turns.ts";
import type { ByteStream } from "../wire/byte_stream.ts";
import {
  type CommandLine,
  CommandReply,
  CommandRequest,
} from "../wire/command.ts";
import { decodeMessage, encodeFrame, FrameSplitter } from "../wire/frames.ts";
import { MAX_FRAME_BYTES } from "../wire/limits.ts";
import { checked } from "../wire/messages.ts";

const Question = v.object({ id: v.number(), request: CommandRequest });
const Answer = v.union([
  v.object({ id: v.number(), reply: CommandReply }),
  v.object({ id: v.number(), failure: v.string() }),
]);

async function* messagesOn(stream: ByteStream): AsyncGenerator<unknown> {
  const splitter = new FrameSplitter();
  for (let bytes; (bytes = await stream.read());) {
    splitter.push(bytes);
    for (let message; (message = splitter.next(MAX_FRAME_BYTES));) {
      yield decodeMessage(message);
    }
  }
}

/** What cannot be written is lost with the peer, whose end the reading side notices. */
function senderOn(stream: ByteStream): (message: unknown) => void {
  const writes = new Turns();
  return (message) => {
    const frame = encodeFrame(message);
    void Promise.allSettled([writes.take(() => stream.write(frame))]);
  };
}

/** The client's side. The command is ended when the peer goes, however it does. */
export async function lendLine(
  stream: ByteStream,
  line: CommandLine,
): Promise<void> {
  const send = senderOn(stream);
  try {
    for await (const message of messagesOn(stream)) {
      const { id, request } = checked(Question, message);
      line.call(request).then(
        (reply) => send({ id, reply }),
        (error) => send({ id, failure: describeError(error) }),
      );
    }
  } finally {
    stream.close();
    await line.close();
  }
}

/** The side of `sicksync run`. */
export function borrowLine(stream: ByteStream): CommandLine {
  const send = senderOn(stream);
  const waiting = new Map<number, PromiseWithResolvers<CommandReply>>();
  let lastId = 0;
  const listen = async (): Promise<never> => {
    for await (const message of messagesOn(stream)) {
      const answer = checked(Answer, message);
      if ("reply" in answer) waiting.get(answer.id)?.resolve(answer.reply);
      else waiting.get(answer.id)?.reject(new Error(answer.failure));
      waiting.delete(answer.id);
    }
    throw new Error("the sicksync whose connection it used has stopped");
  };
  let end: { error: unknown } | null = null;
  listen().catch((error) => {
    end = { error };
    for (const call of waiting.values()) call.reject(error);
  });
  return {
    call(request): Promise<CommandReply> {
      if (end) return Promise.reject(end.error);
      const call = Promise.withResolvers<CommandReply>();
      waiting.set(++lastId, call);
      send({ id: lastId, request });
      return call.promise;
    },
    close: () => Promise.resolve(stream.close()),
  };
}
