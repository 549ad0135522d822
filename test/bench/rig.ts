import {
  type LinkShape,
  type Remote,
  type Running,
  Sandbox,
  signalProcess,
  until,
  which,
  writeTree,
} from "../support/mod.ts";
import { assertCopy } from "./measure.ts";

/** 40 ms round trip and 20 Mbit/s. */
export const SLOW_LINK: LinkShape = { delayMs: 20, bytesPerSecond: 2.5e6 };

const LONG_MS = 1_800_000;
const REMOTE_RSYNC = `--rsync-path=${which("rsync")}`;

export type Watcher = "sicksync" | "lsyncd" | "clsync";

/** One loopback sshd with stock settings, and each tool set up at its best to sync to it. */
export class Rig {
  readonly box = new Sandbox();
  remote!: Remote;
  #hasMaster = false;

  /** The executable is on the remote and has run there once. */
  static async open(relay?: true | LinkShape): Promise<Rig> {
    const rig = new Rig();
    rig.remote = await rig.box.remote("dev1", {
      relay,
      stockKeyExchange: true,
      sshdConfig: ["MaxStartups 100"],
    });
    for (let run = 0; run < 2; run++) await rig.once(rig.box.src, "warm-up");
    return rig;
  }

  async run(program: string | undefined, args: string[]): Promise<void> {
    const { code, output } = await this.box.start(args, { program }).wait(
      LONG_MS,
    );
    if (code !== 0) {
      throw new Error(`${program ?? "sicksync"} ${args.join(" ")}: ${output}`);
    }
  }

  once(source: string, name: string): Promise<void> {
    return this.run(undefined, ["once", source, `dev1:${name}`]);
  }

  rsync(source: string, name: string, flags = "-a"): Promise<void> {
    return this.run("rsync", [
      flags,
      "--delete",
      "--exclude=.git",
      REMOTE_RSYNC,
      `${source}/`,
      `dev1:${name}/`,
    ]);
  }

  /** So that the next run has to start the daemon, as it does after a few idle seconds. */
  async stopDaemon(): Promise<void> {
    for (const pid of this.remote.daemonPids()) signalProcess(pid, "SIGTERM");
    await until(() => this.remote.daemonPids().length === 0);
  }

  /** Bytes through the relay in both directions, ssh's own included. */
  async traffic(work: () => Promise<unknown>): Promise<number> {
    const { relay } = this.remote;
    relay.sent = relay.received = 0;
    await work();
    return relay.sent + relay.received;
  }

  async sicksync(
    args: string[],
    destinations = 1,
    cwd?: string,
  ): Promise<Running> {
    const client = this.box.start(args, { cwd });
    await until(
      () =>
        client.result ||
        client.output.split(": watching").length > destinations,
      "the first sync",
      LONG_MS,
    );
    if (client.result) throw new Error(client.output);
    return client;
  }

  /** Starts a tool on a source, and resolves when its first sync is over. */
  async watch(tool: Watcher, source: string, name: string): Promise<Running> {
    if (tool === "sicksync") {
      return await this.sicksync([source, `dev1:${name}`]);
    }
    const { box } = this;
    const rsh = `ssh -S ${box.path("master")}`;
    if (!this.#hasMaster) {
      await this.run("ssh", ["-fNM", "-S", box.path("master"), "dev1"]);
    }
    this.#hasMaster = true;
    writeTree(box.root, {
      "lists/": { mode: 0o700 },
      "rules": "-*^\\.git$\n",

      "lsyncd.lua":
        `sync { default.rsync, source = "${source}", target = "dev1:${name}", delay = 0, exclude = { ".git" },
        rsync = { archive = true, rsh = "${rsh}", _extra = { "${REMOTE_RSYNC}" } } }`,
    });
    const running = box.start(
      tool === "lsyncd" ? ["-nodaemon", box.path("lsyncd.lua")] : [
        ..."-H/NULL/ -Mrsyncdirect -Srsync -w0 -t0 -T0 -x23,24".split(" "),
        `-u${Deno.uid()}`,
        `-g${Deno.gid()}`,
        `-W${source}`,
        `-D${this.remote.home}`,
        `-L${box.path("lists")}`,
        `-R${box.path("rules")}`,

        "--",
        "%RSYNC-ARGS%",
        "-e",
        rsh,
        REMOTE_RSYNC,
        `${source}/`,
        `dev1:${name}/`,
      ],
      { program: tool },
    );
    const isReady = () =>
      tool === "lsyncd"
        ? /Startup of .* finished/.test(running.output)
        : assertCopy(source, this.remote.path(name)).then(() => true);
    await until(
      () => running.result || isReady(),
      `${tool}'s first sync`,
      300_000,
    );
    if (running.result) throw new Error(running.output);
    return running;
  }

  [Symbol.asyncDispose](): Promise<void> {
    return this.box[Symbol.asyncDispose]();
  }
}
