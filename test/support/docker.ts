import assert from "node:assert/strict";
import { dirname, join } from "node:path";
import { quote, which, writeScript } from "./machine.ts";
import type { Running } from "./running.ts";
import type { Sandbox } from "./sandbox.ts";
import { writeTree } from "./trees.ts";
import { until } from "./until.ts";

/** What `testNeeding` must be given for a test that starts an `Engine`. */
export const ENGINE_NEEDS = ["mount namespaces", "dockerd", "busybox"];

/** A Docker daemon of the sandbox's own, with no network, and one image that holds only busybox. */
export class Engine {
  /** The client for it. It is also first on the sandbox's PATH, as `docker`. */
  readonly client: string;
  #daemon: Running;

  private constructor(private readonly box: Sandbox) {
    const folder = box.path("engine");
    writeTree(folder, { "daemon.json": "{}" });
    this.client = join(box.bin, "docker");
    const docker = join(dirname(dirname(which("dockerd"))), "bin/docker");
    writeScript(
      this.client,
      `exec ${quote(docker)} -H unix://${folder}/sock "$@"`,
    );
    this.#daemon = box.start([
      ...[
        "--mount",
        "--propagation",
        "private",
        which("dockerd"),
        "--config-file",
        `${folder}/daemon.json`,
      ],
      ...[
        "-H",
        `unix://${folder}/sock`,
        "--data-root",
        `${folder}/data`,
        "--exec-root",
        `${folder}/exec`,
      ],
      ...[
        "--pidfile",
        `${folder}/pid`,
        "--bridge",
        "none",
        "--iptables=false",
        "--ip-forward=false",
        "--ip-masq=false",
      ],
    ], {
      program: "unshare",
      env: { PATH: `${Deno.env.get("PATH")}:/usr/sbin:/sbin` },
    });
  }

  static async start(box: Sandbox): Promise<Engine> {
    const engine = new Engine(box);
    await until(async () => {
      assert(!engine.#daemon.result, engine.#daemon.output);
      return (await box.run(["version"], { program: engine.client })).code ===
        0;
    });
    const script =
      `mkdir -p image/bin image/tmp image/data && chmod 1777 image/tmp image/data && cp ${
        which("busybox")
      } image/bin &&
      for tool in $(busybox --list); do [ -e image/bin/$tool ] || ln -s busybox image/bin/$tool; done &&
      tar -C image -c . | docker import - busybox`;
    await box.ok(["-c", script], { program: "sh", cwd: box.path("engine") });
    return engine;
  }

  async docker(...args: string[]): Promise<string> {
    return (await this.box.ok(args, { program: this.client })).stdout;
  }

  /** Starts a container that only waits. */
  async run(name: string, ...flags: string[]): Promise<void> {
    await this.docker(
      "run",
      "-d",
      "--network",
      "none",
      "--name",
      name,
      ...flags,
      "busybox",
      "sleep",
      "1000",
    );
  }

  /** What a script prints in a container. */
  sh(name: string, script: string): Promise<string> {
    return this.docker("exec", name, "sh", "-c", script);
  }

  async [Symbol.asyncDispose](): Promise<void> {
    const names = (await this.docker("ps", "-aq")).split("\n").filter(Boolean);
    if (names.length > 0) await this.docker("rm", "-f", ...names);
    await this.#daemon.stop("SIGTERM");
  }
}
