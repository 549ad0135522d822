import { resolve } from "node:path";
import { describeError } from "../system/errors.ts";
import { groupOf } from "../system/accounts.ts";
import { unlessRefused } from "../system/file_errors.ts";
import { idOf } from "./accounts.ts";
import type { Controls } from "./controls.ts";
import { attempt, Errno, exitCodeOf, Failure } from "./failure.ts";
import type { Values } from "./values.ts";

const MOST_LINE_LENGTH = 4096;
/** Ends a text field. */
const END = "\x03/";
const Request = {
  negotiated: 1,
  version: 200,
  info: 201,
  dump: 202,
  set: 211,
  die: 240,
  quit: 250,
} as const;

/** clsync's control socket, which speaks lines of `number command arguments`. */
export class ControlSocket {
  readonly #mode: number;
  readonly #owner: [number | null, number | null] | null;
  #listener: Deno.UnixListener | undefined;

  /** Looks its owner up at once, since a chroot may hide the names. */
  constructor(private readonly values: Values) {
    const mode = values.text("socket-mod") || "600";
    if (!/^0?[0-7]{1,4}$/.test(mode)) {
      throw new Failure(
        `--socket-mod takes an octal mode such as 660, not "${mode}".`,
      );
    }
    this.#mode = parseInt(mode, 8);
    const [user, group = ""] = values.text("socket-own").split(":");
    this.#owner = user || group
      ? [
        idOf("user", user) ?? null,
        idOf("group", group) ?? groupOf(user) ?? null,
      ]
      : null;
  }

  /** Creates the socket, which is removed at exit. One that a killed process left is replaced. */
  bind(): void {
    const path = resolve(this.values.text("socket"));
    attempt(`listen on ${path}`, () => {
      if (unlessRefused(() => Deno.lstatSync(path))?.isSocket) {
        Deno.removeSync(path);
      }
      const umask = Deno.umask(0o177);
      try {
        this.#listener = Deno.listen({ transport: "unix", path });
      } finally {
        Deno.umask(umask);
      }
      addEventListener(
        "unload",
        () => unlessRefused(() => Deno.removeSync(path)),
      );
      if (this.#owner) Deno.chownSync(path, ...this.#owner);
      Deno.chmodSync(path, this.#mode);
    });
  }

  async serve(controls: Controls): Promise<void> {
    const report = (error: unknown): void =>
      controls.instance.log.warn(`Control socket: ${describeError(error)}`);
    try {
      for await (const connection of this.#listener ?? []) {
        converse(connection, controls).catch(report);
      }
    } catch (error) {
      report(error);
    }
  }
}

async function converse(
  connection: Deno.Conn,
  controls: Controls,
): Promise<void> {
  const writer = connection.writable.getWriter();
  const send = (line: string): Promise<void> =>
    writer.write(new TextEncoder().encode(`${line}\n`));
  await send("0 0 0 :Protocol version is 0.");
  let pending = "";
  // Leaving the loop in any way closes the connection.
  for await (
    const text of connection.readable.pipeThrough(new TextDecoderStream())
  ) {
    const lines = (pending + text).split(/\r?\n/);
    pending = lines.pop() ?? "";
    for (const line of lines) {
      const [, number, command, rest = ""] =
        /^(\d+) (\d+)(?: (.*))?$/s.exec(line) ?? [];
      if (number === undefined) {
        throw new Error("a request is not `number command`");
      }
      await send(
        `${number} ${answer(number, Number(command), rest, controls)}`,
      );
      if (Number(command) === Request.die) controls.instance.halt("SIGTERM");
      if (Number(command) === Request.quit) return;
    }
    if (pending.length > MOST_LINE_LENGTH) {
      throw new Error("a request is too long");
    }
  }
}

/** A reply is its code, its fields, and after a colon the same for people. */
function answer(
  number: string,
  command: number,
  rest: string,
  controls: Controls,
): string {
  const { values } = controls.instance.settings;
  // Requests, too, may end with a remark.
  const fields = rest.includes(END)
    ? rest.split(END).map((field) => field.replace(/^ /, ""))
    : rest.replace(/(?:^| ):.*/s, "").split(/ (.*)/s);
  try {
    switch (command) {
      case Request.negotiated:
        return `150 ${command} ${number} :Understood.`;
      case Request.version:
        return "300 0 4 .5 :sicksync, standing in for clsync 0.4.5";
      case Request.info:
        return `301 ${values.text("config-block")}${END} ${
          values.text("label")
        }${END} 0 0 :The block and the label.`;
      case Request.dump:
        controls.dump(fields[0] || undefined);
        return "302  :Dumped.";
      case Request.set:
        if (fields.length < 2) {
          throw new Failure("Give an option and a value.", Errno.EINVAL);
        }
        controls.set(fields[0], fields[1]);
        return "311  :Changed.";
      case Request.die:
        return "340  :Exiting.";
      case Request.quit:
        return "350  :Closing.";
      default:
        return `160 ${command} ${number} :No such command.`;
    }
  } catch (error) {
    const cause = describeError(error).replaceAll("\n", " ");
    const step = command === Request.dump ? "sync_dump" : "ctx_set";
    return `199 ${step}${END} ${fields[0]}${END} ${
      exitCodeOf(error)
    } ${cause}${END} :${cause}`;
  }
}
