import assert from "node:assert/strict";
import { existsSync } from "node:fs";
import { freeze } from "../support/freeze.ts";
import {
  IS_ROOT,
  quote,
  type Running,
  Sandbox,
  type StartOptions,
  testedBuild,
  until,
  writeScript,
  writeTree,
} from "../support/mod.ts";

export const TREE = {
  "a": "one",
  "d/b": "two",
  "d/k.log": "log",
  "d/e/c": "three",
  "x/y/z": "four",
  "ln": { link: "a" },
};

/** Every kind of change to `TREE`. */
export const CHANGES = `
  echo new > n; echo more >> a; rm d/b; mkdir -p m/o; echo > m/o/f; echo > m/k.log
  mv d/e e2; chmod 700 d; rm -r x; mv ln ln2; chmod 750 .`;

/** The name whose arrival says that all changes before it have arrived. */
export const LAST = "zz-last";

/** Notes its environment, its arguments and the lists among them, then runs $THEN. */
const RECORDER = `
record=$(printf '%s\\037%s\\037%s' "$CLSYNC_STATUS" "$CLSYNC_ITERATION" "$PWD"
for word; do
  case $word in
  */.clsync-*list.*) printf '\\037{%s}' "$(tr '\\n' '|' <"$word")" ;;
  *) printf '\\037%s' "$word" ;;
  esac
done; echo .)
flock "$RECORD" sh -c 'cat >>"$RECORD"' <<END
\${record%.}\x1e
END
eval "$THEN"`;

export interface Recorded {
  status: string;
  iteration: string;
  folder: string;
  /** A list file shows as its sorted lines: `{a|b}`. The sandbox's root shows as `@`. */
  words: string[];
}

/** One run of `sicksync clsync`, or of the real clsync, on `./src` in a sandbox with a recording handler. */
export class Trial extends Sandbox {
  readonly recorder = this.path("record");
  readonly dst = this.path("dst");
  running!: Running;

  constructor(
    readonly isOracle = false,
    tree: Parameters<typeof writeTree>[1] = TREE,
  ) {
    super({ seeded: !isOracle });
    writeTree(this.src, tree);
    writeTree(this.root, { "dst/": {}, "tmp/": {} });
    writeScript(this.recorder, RECORDER);
    this.env.RECORD = this.path("calls");
    this.env.TMPDIR = this.path("tmp");
  }

  /** Starts it with exactly these arguments. */
  plain(args: string[], options: StartOptions = {}): Running {
    const asRoot = this.isOracle && IS_ROOT ? ["-u0", "-g0"] : [];
    return this.running = this.isOracle
      ? this.start([...asRoot, ...args], { program: "clsync", ...options })
      : this.start(["clsync", ...args], options);
  }

  /** Starts it on `./src` with the recorder. `then` is shell code for the recorder to end with. */
  launch(args: string[], then = "", options: StartOptions = {}): Running {
    return this.plain(
      [
        "-H/NULL/",
        "-Wsrc",
        "-S",
        this.recorder,
        "-w0",
        `-t${+this.isOracle}`,
        ...args,
      ],
      { ...options, env: { THEN: then } },
    );
  }

  /** Starts it after `setup`, in a mount namespace of its own. Without an `ending` the shell becomes the program. */
  afterMounting(setup: string, args: string[], ending = ""): Running {
    const program = this.isOracle
      ? "clsync -u0 -g0"
      : `${quote(testedBuild().path)} clsync`;
    const command = `${program} -H/NULL/ -Wsrc -S ${this.recorder} "$@"`;
    const script = ending
      ? `${setup}; ${command}; ${ending}`
      : `${setup}; exec ${command}`;
    return this.running = this.start([
      "--mount",
      "sh",
      "-ec",
      script,
      "sh",
      ...args,
    ], { program: "unshare" });
  }

  /** Like `launch`, and waits until it watches. */
  async watch(args: string[], then = ""): Promise<Running> {
    const running = this.launch(
      ["--status-file", this.path("status"), ...args],
      then,
    );
    await this.untilStatus("running");
    return running;
  }

  read(name: string): string {
    return Deno.readTextFileSync(this.path(name));
  }

  has(name: string): boolean {
    return existsSync(this.path(name));
  }

  async until(condition: () => unknown): Promise<void> {
    await until(condition, undefined, 30_000).catch((cause) => {
      const calls = this.lines().join("\n");
      throw new Error(`${this.running.output}\nCalls:\n${calls}`, { cause });
    });
  }

  untilStatus(status: string): Promise<void> {
    return this.until(() => this.read("status") === status);
  }

  untilTold(text: string, times = 1): Promise<void> {
    return this.until(() =>
      this.lines().filter((line) => line.includes(text)).length >= times
    );
  }

  async sh(script: string, cwd = this.src): Promise<string> {
    return (await this.ok(["-ec", script], { program: "sh", cwd })).stdout;
  }

  /** Changes the tree while the program is stopped, so that it finds all the events at once. */
  async change(script: string): Promise<void> {
    await freeze(this.running.pid);
    await this.sh(script);
    this.running.signal("SIGCONT");
  }

  calls(): Recorded[] {
    const text = this.has("calls") ? this.read("calls") : "";
    return text.replaceAll(this.root, "@").split("\x1e\n").slice(0, -1).map(
      (record) => {
        const [status, iteration, folder, ...words] = record.split("\x1f");
        const sorted = words.map((word) =>
          word.replace(
            /^\{(.*)\|\}$/s,
            (_, lines) => `{${lines.split("|").sort().join("|")}}`,
          )
        );
        return { status, iteration, folder, words: sorted };
      },
    );
  }

  /** The arguments of each call, as one line. */
  lines(): string[] {
    return this.calls().map(({ words }) => words.join(" "));
  }

  /** Builds a C file of this folder into a library, with these `-D` flags. */
  async library(flags: string[] = [], file = "handler.c"): Promise<string> {
    const path = this.path("handler.so");
    const source = `${import.meta.dirname}/${file}`;
    await this.ok(["-shared", "-fPIC", ...flags, "-o", path, source], {
      program: "gcc",
    });
    Deno.chmodSync(path, 0o755);
    return path;
  }
}

/** Plays a scenario with both programs, checks that they give the same result, and returns it. */
export async function agree<T>(
  scenario: (trial: Trial) => Promise<T>,
  tree?: Parameters<typeof writeTree>[1],
): Promise<T> {
  await using ours = new Trial(false, tree);
  await using oracle = new Trial(true, tree);
  const [actual, expected] = await Promise.all([
    scenario(ours),
    scenario(oracle),
  ]);
  assert.deepEqual(actual, expected);
  return actual;
}

/** Connects to a control socket, and returns the function that sends a line and gets the reply. */
export async function connect(path: string) {
  const connection = await Deno.connect({ transport: "unix", path });
  const reply = async () => {
    const bytes = new Uint8Array(4096);
    return new TextDecoder().decode(
      bytes.subarray(0, await connection.read(bytes) ?? 0),
    );
  };
  assert.match(await reply(), /^0 0 0 :/);
  return async (line: string) => {
    await connection.write(new TextEncoder().encode(`${line}\n`));
    return await reply();
  };
}
