import assert from "node:assert/strict";
import { existsSync } from "node:fs";
import { join } from "node:path";
import { seedCache, TEMP_FOLDER, testedBuild } from "./executable.ts";
import {
  ACCOUNT,
  IS_ROOT,
  NOBODY,
  quote,
  which,
  writeScript,
} from "./machine.ts";
import { handToNobody } from "./ownership.ts";
import { killProcessesUnder } from "./processes.ts";
import { Remote, type RemoteOptions } from "./remote.ts";
import { type Result, Running } from "./running.ts";
import { reuseKey } from "./sshd.ts";
import { writeTree } from "./trees.ts";

export interface SandboxOptions {
  /** False leaves the client's home empty. Default: its unpack cache is filled before the first run. */
  seeded?: boolean;
  /** Under root, run everything as `nobody`, who is given the sandbox's files before each start. */
  nonRoot?: boolean;
}

export interface StartOptions {
  /** Default: the sandbox's root. */
  cwd?: string;
  /** Added to `Sandbox.env`. */
  env?: Record<string, string>;
  /** The whole of standard input. Default: /dev/null. */
  input?: string;
  /** Leaves standard input open, as `running.child.stdin`. */
  keepInput?: boolean;
  /** The program to run in place of the build under test, such as `ssh`, `git` or a link named clsync. */
  program?: string;
}

/**
 * A user's machine in a throw-away folder. Disposing of it ends every process that was started in
 * it, daemons included, and removes it.
 *
 * ```ts
 * await using box = new Sandbox();
 * const dev1 = await box.remote("dev1");
 * writeTree(box.src, { "a.txt": "one" });
 * await box.ok(["once", "./src", "dev1:app"]);
 * assertSameTree(box.src, dev1.path("app"));
 *
 * const client = box.start(["./src", "dev1:app"]);
 * writeTree(box.src, { "a.txt": "two" });
 * await untilSameTree(box.src, dev1.path("app"));
 * await client.stop();
 * ```
 */
export class Sandbox {
  /** The working folder of what is run. */
  readonly root = Deno.makeTempDirSync({ dir: TEMP_FOLDER, prefix: "sick-" });
  /** `./src`, an empty folder to sync. */
  readonly src = this.path("src");
  /** The client's HOME. */
  readonly home = this.path("home");
  /** First on PATH. It holds an `ssh` that reads `sshConfig` in place of the user's. */
  readonly bin = this.path("bin");
  /** Knows each remote by its name. Any other name is taken for a loopback port that nothing serves. */
  readonly sshConfig = this.path("ssh/config");
  readonly knownHosts = this.path("ssh/known_hosts");
  /** The private key that every remote accepts; made with the first remote. */
  readonly identityFile = this.path("ssh/key");
  /** The whole environment of what is run. */
  readonly env: Record<string, string> = {
    HOME: this.home,
    PATH: `${this.bin}:${Deno.env.get("PATH")}`,
    NO_COLOR: "1",
  };

  readonly #remotes: Remote[] = [];
  readonly #started: Running[] = [];
  #clientKey?: string;
  #needsSeed: boolean;

  constructor(readonly options: SandboxOptions = {}) {
    this.#needsSeed = options.seeded ?? true;
    Deno.chmodSync(this.root, 0o755);
    writeTree(this.root, {
      "src/": {},
      "home/": {},
      "bin/": {},
      "ssh/known_hosts": "",
    });
    this.#writeSshConfig();
    writeScript(
      join(this.bin, "ssh"),
      `echo >>${quote(this.path("ssh/calls"))}\n` +
        `exec ${which("ssh")} -F ${quote(this.sshConfig)} "$@"`,
    );
  }

  /** A path under the root. */
  path(...parts: string[]): string {
    return join(this.root, ...parts);
  }

  /** Starts an sshd that the sandbox's `ssh` knows as `name`. */
  async remote(name = "dev1", options: RemoteOptions = {}): Promise<Remote> {
    this.#clientKey ??= reuseKey(this.identityFile, "the client");
    const remote = new Remote(
      this.path("remotes", name),
      this.#clientKey,
      options,
    );
    this.#remotes.push(remote);
    await remote.open();
    const line = `[127.0.0.1]:${remote.port} ${remote.sshd.hostKey}\n`;
    Deno.writeTextFileSync(this.knownHosts, line, { append: true });
    this.#writeSshConfig();
    return remote;
  }

  /** How many times `ssh` has been run, whether or not it logged in. */
  sshCalls(): number {
    const calls = this.path("ssh/calls");
    return existsSync(calls) ? Deno.statSync(calls).size : 0;
  }

  /** Starts sicksync. */
  start(args: string[], options: StartOptions = {}): Running {
    if (this.#needsSeed && existsSync(this.home)) {
      seedCache(join(this.home, ".sicksync"));
    }
    this.#needsSeed = false;
    const drops = this.options.nonRoot && IS_ROOT;
    if (drops) this.#handOver();
    const running = new Running(
      new Deno.Command(options.program ?? testedBuild().path, {
        args,
        cwd: options.cwd ?? this.root,
        clearEnv: true,
        env: { ...this.env, ...options.env },
        ...drops ? { uid: NOBODY, gid: NOBODY } : {},
        stdin: options.keepInput || options.input !== undefined
          ? "piped"
          : "null",
        stdout: "piped",
        stderr: "piped",
      }).spawn(),
      options.input,
    );
    this.#started.push(running);
    return running;
  }

  /** Runs sicksync to its end. */
  run(args: string[], options: StartOptions = {}): Promise<Result> {
    return this.start(args, options).wait();
  }

  /** Like `run`, but fails with the output unless the exit code is 0. */
  async ok(args: string[], options: StartOptions = {}): Promise<Result> {
    const result = await this.run(args, options);
    assert.equal(
      result.code,
      0,
      `${args.join(" ")} exited with ${result.code}:\n${result.output}`,
    );
    return result;
  }

  async [Symbol.asyncDispose](): Promise<void> {
    for (const running of this.#started) running.signal("SIGKILL");
    await killProcessesUnder(this.root);
    for (const remote of this.#remotes) await remote.close();
    await Promise.all(this.#started.map((running) => running.wait()));
    // Not Deno.remove: a tree may hold read-only folders and paths past the length limit.
    const { success, stderr } = await new Deno.Command("sh", {
      args: [
        "-c",
        'rm -rf "$1" || { chmod -R u+rwX "$1"; rm -rf "$1"; }',
        "sh",
        this.root,
      ],
    }).output();
    assert(success, new TextDecoder().decode(stderr));
  }

  #handOver(): void {
    Deno.chownSync(this.root, NOBODY, NOBODY);
    for (const { name } of Deno.readDirSync(this.root)) {
      if (name !== "remotes") handToNobody(this.path(name));
    }
  }

  #writeSshConfig(): void {
    Deno.writeTextFileSync(
      this.sshConfig,
      [
        ...this.#remotes.map(({ name, port }) =>
          `Host ${name}\n  Port ${port}`
        ),
        "Host *",
        "  HostName 127.0.0.1",
        "  Port 1",
        `  User ${ACCOUNT}`,
        `  IdentityFile ${this.identityFile}`,
        "  IdentitiesOnly yes",
        "  IdentityAgent none",
        `  UserKnownHostsFile ${this.knownHosts}`,
        "  GlobalKnownHostsFile /dev/null",
        "  StrictHostKeyChecking yes",
        "  UpdateHostKeys no",
        "",
      ].join("\n"),
    );
  }
}
