import * as v from "valibot";
import { Exit, UserError } from "../system/errors.ts";
import { parseJson } from "../system/parse_json.ts";
import { Turns } from "../system/turns.ts";
import type { ByteStream } from "../wire/byte_stream.ts";
import { CONTROL_VERSIONS } from "./messages.ts";

/** In characters. */
export const MAX_MESSAGE = 1024 * 1024;

const envelope = v.object({ version: v.number() });

function unreadable(what: string): UserError {
  return new UserError(
    `Another sicksync process sent ${what}`,
    "If it was started before an upgrade, end it with kill and start it again.",
    Exit.unsynced,
  );
}

/** Messages between two sicksync processes of one machine: a line of JSON each, versioned and validated. */
export class Line<In, Out extends object> {
  readonly #decoder = new TextDecoder();
  readonly #writes = new Turns();
  #lines: string[] = [];
  #partial = "";
  #unsent = "";
  #sent: Promise<unknown> = Promise.resolve();

  constructor(
    private readonly stream: ByteStream,
    private readonly schema: v.GenericSchema<In>,
  ) {}

  /** The next message, or null at the end. Throws a UserError for one that cannot be understood. */
  async receive(): Promise<In | null> {
    let line: string | undefined;
    while ((line = this.#lines.pop()) === undefined) {
      const bytes = await this.stream.read();
      if (bytes === null) return null;
      const text = this.#partial +
        this.#decoder.decode(bytes, { stream: true });
      this.#lines = text.split("\n");
      this.#partial = this.#lines.pop() ?? "";
      this.#lines.reverse();
      if (this.#partial.length > MAX_MESSAGE) {
        throw unreadable("a message that is too long");
      }
    }
    const value = parseJson(line);
    if (
      v.is(envelope, value) &&
      !Object.values<number>(CONTROL_VERSIONS).includes(value.version)
    ) {
      throw unreadable(
        `control messages of version ${value.version}, which this one does not know`,
      );
    }
    const result = v.safeParse(this.schema, value);
    if (result.success && v.is(envelope, value)) return result.output;
    throw unreadable("a malformed message");
  }

  /** Queues a message. If the peer has gone it is lost, which `receive` shows by its end. */
  send(message: Out, version: number = CONTROL_VERSIONS.first): void {
    const queued = this.#unsent !== "";
    this.#unsent += JSON.stringify({ version, ...message });
    this.#unsent += "\n";
    if (queued) return;
    this.#sent = Promise.allSettled([this.#writes.take(() => {
      const bytes = new TextEncoder().encode(this.#unsent);
      this.#unsent = "";
      return this.stream.write(bytes);
    })]);
  }

  /** Resolves once what was queued has been written. */
  async written(): Promise<void> {
    await this.#sent;
  }

  async close(): Promise<void> {
    await this.written();
    this.stream.close();
  }
}
