import { Condition, sleep, unlessAborted } from "../system/condition.ts";
import { withoutLaunch } from "../system/launch.ts";
import { Turns } from "../system/turns.ts";
import { isSafePath, under } from "../tree/paths.ts";
import { statOf } from "../tree/stat.ts";
import type { CommandReply, CommandRequest } from "../wire/command.ts";
import { beginBuild } from "./arrivals.ts";
import { environmentOf, signalGroup, signalSession } from "./processes.ts";
import { resolveRoot } from "./root.ts";
import type { Terminal } from "./terminal.ts";

type Start = Extract<CommandRequest, { do: "start" }>;
type Stream = CommandReply["output"][number]["stream"];

/** The command is held up while this much output waits to be read. */
const MAX_UNREAD_BYTES = 256 << 10;
/** What both pipes can hold, and what a chunk counts for beyond its own bytes. */
const PIPE_BYTES = 2 << 20;
const CHUNK_BYTES = 256;
/** What a command leaves behind may keep its output open. It is listened to for this long after the end. */
const DRAIN_MS = 200;
const KILL_AFTER_MS = 500;
const DONE: CommandReply = { output: [], code: null };

/** Through the shell, which searches the PATH and says when there is no such program. */
const ON_PIPES = 'exec "$@"';
/** The leader of a session takes the first terminal that it opens for its own. */
const ON_TERMINAL = 'exec <>"$1" >&0 2>&0; shift; exec "$@"';

/** One command of `sicksync run`, on the destination's side. It ends, with all that it started, when the signal aborts. */
export class Command {
  /** Resolves when nothing of it is left. */
  ended: Promise<void> = Promise.resolve();
  readonly #changed = new Condition();
  readonly #reads = new Turns();
  readonly #writes = new Turns();
  #child: Deno.ChildProcess | null = null;
  #terminal: Terminal | null = null;
  #input: WritableStreamDefaultWriter<Uint8Array> | null = null;
  #unread: CommandReply["output"] = [];
  #unreadBytes = 0;
  #room = MAX_UNREAD_BYTES;
  #code: number | null = null;
  #hasExited = false;

  constructor(private readonly signal: AbortSignal) {}

  async call(request: CommandRequest): Promise<CommandReply> {
    switch (request.do) {
      case "start":
        await this.#writes.take(() => this.#start(request));
        return DONE;
      case "read":
        return await this.#reads.take(() => this.#read());
      case "write":
        await this.#writes.take(() => this.#write(request.data));
        return DONE;
      case "signal":
        if (this.#child && !this.#hasExited) {
          signalGroup(this.#child.pid, request.signal);
        }
        return DONE;
      case "resize":
        this.#terminal?.resize(request);
        return DONE;
    }
  }

  async #start(
    { root: given, folder, argv, terminal: wanted, login }: Start,
  ): Promise<void> {
    if (this.#child) throw new Error("a command has been started already");
    const root = resolveRoot(given);
    const cwd = under(root, folder);
    if (
      folder !== "" && !isSafePath(folder) ||
      statOf(cwd, true)?.kind !== "folder"
    ) {
      throw new Error(
        `there is no folder ${cwd} to run it in. Change to a folder that is synced`,
      );
    }
    using resources = new DisposableStack();
    if (wanted && Deno.build.os === "linux") {
      this.#terminal = resources.use(
        new (await import("./terminal.ts")).Terminal(),
      );
      this.#terminal.resize(wanted);
    }
    this.signal.throwIfAborted();
    const terminal = this.#terminal;
    // The daemon may be older than this login, whose agent and settings are the ones that count.
    const env = withoutLaunch(
      (login === null ? null : environmentOf(login)) ?? Deno.env.toObject(),
    );
    const pipe = terminal ? "null" : "piped";
    const build = resources.use(beginBuild(root));
    const child = this.#child = new Deno.Command("/bin/sh", {
      args: [
        "-c",
        ...terminal ? [ON_TERMINAL, "sh", terminal.path] : [ON_PIPES, "sh"],
        ...argv,
      ],
      cwd,
      clearEnv: true,
      env: { ...env, PWD: cwd, ...terminal && wanted && { TERM: wanted.name } },
      stdin: pipe,
      stdout: pipe,
      stderr: pipe,
      detached: true,
    }).spawn();
    this.#input = terminal ? null : child.stdin.getWriter();
    this.ended = this.#supervise(child, resources.move(), build.stamp);
  }

  async #supervise(
    child: Deno.ChildProcess,
    owned: DisposableStack,
    stampArrivals: () => void,
  ): Promise<void> {
    using _resources = owned;
    const { signal } = this;
    const outputs = Promise.all(
      this.#terminal ? [this.#gather(this.#terminal.output(), "stdout")] : [
        this.#gather(child.stdout, "stdout"),
        this.#gather(child.stderr, "stderr"),
      ],
    );
    const killing = sleep(Infinity, signal).catch(() => this.#kill(child.pid));
    const { code } = await child.status;
    this.#hasExited = true;
    // The next command may come before the last of this one has been killed.
    if (signal.aborted) stampArrivals();
    // As at the end of a login. What was started with nohup or setsid is meant to stay, and gets time to say so.
    if (signalSession(child.pid, "SIGCONT")) {
      await sleep(DRAIN_MS);
      signalSession(child.pid, "SIGHUP");
    }
    // With room for all that the pipes hold, the command's own last output does not wait for the reader.
    this.#room += PIPE_BYTES;
    this.#changed.notify();
    await Promise.race([outputs, sleep(DRAIN_MS)]);
    this.#code = code;
    this.#changed.notify();
    if (signal.aborted) await killing;
  }

  async #kill(leader: number): Promise<void> {
    if (this.#code !== null) return;
    this.#terminal?.[Symbol.dispose]();
    if (!signalSession(leader, "SIGTERM")) return;
    await sleep(KILL_AFTER_MS);
    signalSession(leader, "SIGKILL");
  }

  get #isFull(): boolean {
    return this.#unreadBytes >= this.#room;
  }

  /** Reads to the end even when nobody wants it, or a server left running would die of a broken pipe. */
  async #gather(
    chunks: AsyncIterable<Uint8Array>,
    stream: Stream,
  ): Promise<void> {
    const isWanted = (): boolean => this.#code === null && !this.signal.aborted;
    for await (const data of chunks) {
      if (!isWanted()) continue;
      this.#unread.push({ stream, data });
      this.#unreadBytes += data.length + CHUNK_BYTES;
      this.#changed.notify();
      await Promise.allSettled([
        this.#changed.until(() => !this.#isFull || !isWanted(), this.signal),
      ]);
    }
  }

  async #read(): Promise<CommandReply> {
    await this.#changed.until(
      () => this.#unread.length > 0 || this.#code !== null,
      this.signal,
    );
    const output = this.#unread;
    this.#unread = [];
    this.#unreadBytes = 0;
    this.#changed.notify();
    return { output, code: this.#code };
  }

  /** Input for a command that has stopped reading is dropped. */
  async #write(data: Uint8Array | null): Promise<void> {
    const written = data === null
      ? this.#input?.close()
      : (this.#terminal ?? this.#input)?.write(data);
    await unlessAborted(Promise.allSettled([written]), this.signal);
  }
}
