/** The transport by ssh: how long a login may take, and when another is tried beside it. */
import { LineReader } from "../../wire/line_reader.ts";
import { DialError, lastWords } from "../dial_error.ts";
import type { SshHost } from "../host.ts";
import {
  begin,
  PATIENCE_MS,
  type Shell,
  type ShellOptions,
  SLOW_MS,
  type Transport,
} from "../shell.ts";
import {
  canTrace,
  type SshSettings,
  type UserArguments,
  userArguments,
  usesProxy,
} from "./arguments.ts";
import { diagnoseLogin, diagnoseSilence } from "./diagnose.ts";
import { logIn, readSettings } from "./login.ts";
import { Progress } from "./progress.ts";

/** How long a master connection of the user's may take to answer. After a sleep it is often dead. */
const BORROWED_MS = 4000;
/**
 * A call that nobody answers is not given up, since the way may only be slow. But TCP repeats it ever more rarely,
 * so a fresh one is made beside it this often.
 */
const REDIAL_MS = { direct: 4000, proxy: 8000 };
/** The first call, which is kept for a slow way, and the latest. */
const MOST_CALLS = 3;
/** For a wait in which neither the user nor a proxy has a part. */
const SHORT_PATIENCE_MS = 25_000;
const TICK_MS = 250;

/** A host that keeps showing its banner during an outage says it once. */
const shown = new Set<string>();

export function sshTransport(host: SshHost): Transport {
  return async (commands, options) => {
    const user = userArguments(host);
    const settings = await readSettings(user, options.signal);
    return await new Dialler(user, settings, commands, options).run();
  };
}

interface Call {
  progress: Progress;
  hangUp: AbortController;
  startedAt: number;
  isBorrowed: boolean;
}

class Dialler {
  /** Oldest first. Once the server has answered one, that is the only one. */
  #calls: Call[] = [];
  #mayShare = true;
  #hasWarned = false;
  readonly #outcome = Promise.withResolvers<Shell>();

  constructor(
    private readonly user: UserArguments,
    private readonly settings: SshSettings,
    private readonly commands: string,
    private readonly options: ShellOptions,
  ) {}

  async run(): Promise<Shell> {
    const ticker = setInterval(() => this.#tick(), TICK_MS);
    this.#call();
    try {
      return await this.#outcome.promise;
    } catch (error) {
      this.#keepOnly(() => false);
      throw error;
    } finally {
      clearInterval(ticker);
    }
  }

  #keepOnly(isKept: (call: Call, index: number) => boolean): void {
    const calls = this.#calls;
    this.#calls = calls.filter(isKept);
    for (const call of calls) {
      if (!this.#calls.includes(call)) call.hangUp.abort();
    }
  }

  #call(): void {
    const win = (): void => this.#keepOnly((each) => each === call);
    const call: Call = {
      progress: new Progress(this.user.destination, {
        onAnswer: () => this.#calls.includes(call) && win(),
        onLines: (lines) => this.#show(lines),
      }),
      hangUp: new AbortController(),
      startedAt: performance.now(),
      isBorrowed: false,
    };
    this.#calls.push(call);
    this.#reach(call).then((shell) => {
      if (!this.#calls.includes(call)) return;
      win();
      shown.clear();
      this.#outcome.resolve(shell);
    }, (error) => {
      // A second call may be turned away by a proxy that is busy with the first.
      if (this.#calls[0] === call) this.#outcome.reject(error);
      else this.#keepOnly((each) => each !== call);
    });
  }

  #show(lines: string[]): void {
    const fresh = lines.filter((line) =>
      !shown.has(this.user.destination + line)
    );
    for (const line of fresh) this.options.onNotice(line);
    for (const line of fresh) shown.add(this.user.destination + line);
  }

  async #reach(call: Call): Promise<Shell> {
    using progress = call.progress;
    const login = await logIn(this.user, this.settings, progress, {
      signal: AbortSignal.any([this.options.signal, call.hangUp.signal]),
      mayShare: this.#mayShare,
    });
    const { carrier, facts } = login;
    let banner = "";
    const shell: Shell = {
      name: facts.host,
      carrier,
      lines: new LineReader(carrier.stream),
      forward: login.forward,
      explainEnd: () =>
        diagnoseLogin(carrier.stderr().replace(banner, ""), facts),
      close: login.close,
    };
    let noise = "";
    call.isBorrowed = login.borrowed;
    const onNoise = (line: string): void => progress.hear(`${noise = line}\n`);
    if (await begin(shell, this.commands, onNoise)) {
      banner = carrier.stderr();
      return shell;
    }
    progress[Symbol.dispose]();
    const status = await carrier.settle();
    // ssh itself fails with 255; any other status is the remote command's.
    if (!status || status.signal || status.code === 255) {
      throw shell.explainEnd();
    }
    throw new DialError(
      `${facts.host} accepted the login but did not run /bin/sh: ${
        lastWords(`${noise}\n${carrier.stderr()}`)
      }`,
      `The account needs a POSIX shell, with no forced command and no start-up file that exits or reads its input. Try \`echo uname | ssh ${facts.host} /bin/sh\`.`,
      false,
    );
  }

  #tick(): void {
    const { settings, options } = this;
    const [first, last] = [
      this.#calls[0],
      this.#calls.at(-1) ?? this.#calls[0],
    ];
    const { stage, involvesUser, waitingSince } = first.progress;
    const now = performance.now();
    if (waitingSince === null) return;
    if (first.isBorrowed) {
      if (now - waitingSince < BORROWED_MS) return;
      this.#mayShare = false;
      this.#keepOnly(() => false);
      return this.#call();
    }
    const way = usesProxy(settings) ? "proxy" : "direct";
    const isUnanswered = canTrace(settings) && stage === "calling" &&
      !involvesUser;
    // A proxy may start a machine or open a browser, so it is not run twice until it is known to be quick.
    if (
      isUnanswered && (way === "direct" || options.isReconnect) &&
      now - last.startedAt >= REDIAL_MS[way]
    ) {
      this.#keepOnly((_, index) =>
        index !== 1 || this.#calls.length < MOST_CALLS
      );
      this.#call();
    }
    const patience = Math.max(
      stage === "admitted" && !options.isReconnect ||
        isUnanswered && way === "direct"
        ? SHORT_PATIENCE_MS
        : PATIENCE_MS,
      stage === "calling" && 1000 * Number(settings.get("connecttimeout")) || 0,
    );
    const waited = now - waitingSince;
    const silence = (): DialError =>
      diagnoseSilence(
        this.user.destination,
        settings,
        canTrace(settings) ? stage : null,
        waited,
      );
    if (waited >= patience) this.#outcome.reject(silence());
    else if (
      waited >= SLOW_MS && patience > SHORT_PATIENCE_MS && !this.#hasWarned
    ) {
      const { message, cure } = silence();
      this.#hasWarned = true;
      this.#show([`${message}, and sicksync is still waiting. ${cure}`]);
    }
  }
}
