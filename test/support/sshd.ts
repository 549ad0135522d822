import { basename, dirname, join } from "node:path";
import { IS_LINUX, IS_ROOT, which } from "./machine.ts";
import { processesUnder, signalProcess } from "./processes.ts";
import { Running } from "./running.ts";
import { until } from "./until.ts";

/** Writes a throw-away key pair to `path` and `path.pub`, and returns the public key. */
export function makeKey(path: string): string {
  const { success, stderr } = new Deno.Command("ssh-keygen", {
    args: ["-q", "-t", "ed25519", "-N", "", "-C", "", "-f", path],
  }).outputSync();
  if (!success) throw new Error(new TextDecoder().decode(stderr));
  return Deno.readTextFileSync(`${path}.pub`).trim();
}

const madeKeys = new Map<string, [secret: string, known: string]>();

/** The same, but one test file's sandboxes all get one key for each name, which saves making it. */
export function reuseKey(path: string, name: string): string {
  const [secret, known] = madeKeys.get(name) ??
    [makeKey(path), Deno.readTextFileSync(path)].reverse();
  madeKeys.set(name, [secret, known]);
  Deno.writeTextFileSync(path, secret, { mode: 0o600 });
  Deno.writeTextFileSync(`${path}.pub`, `${known}\n`);
  return known;
}

/** Below the ephemeral range, so that no outgoing connection takes it while sshd is stopped. */
function randomPort(): number {
  return 10_000 + Math.floor(Math.random() * 20_000);
}

/** A real OpenSSH server on a loopback port, whose files are all in one folder. */
export class Sshd {
  port = 0;
  readonly hostKey: string;
  /** The file of the keys that may log in. Empty it to have logins rejected. */
  readonly authorizedKeys: string;
  readonly #config: string;
  readonly #runs: Running[] = [];

  /** The first of two lines in `settings` for one keyword wins, also over the defaults. */
  constructor(readonly folder: string, clientKey: string, settings: string[]) {
    Deno.mkdirSync(folder, { recursive: true });
    this.hostKey = reuseKey(
      join(folder, "host_key"),
      basename(dirname(folder)),
    );
    this.authorizedKeys = join(folder, "authorized_keys");
    Deno.writeTextFileSync(this.authorizedKeys, `${clientKey}\n`);
    this.#config = join(folder, "sshd_config");
    Deno.writeTextFileSync(
      this.#config,
      [
        ...settings,
        "ListenAddress 127.0.0.1",
        `HostKey ${folder}/host_key`,
        `AuthorizedKeysFile ${this.authorizedKeys}`,
        "PidFile none",
        "StrictModes no",
        "UsePAM no",
        "PasswordAuthentication no",
        "KbdInteractiveAuthentication no",
        "PermitUserRC no",
        "MaxStartups 100",
        "",
      ].join("\n"),
    );
  }

  /** All that the server has logged. */
  get log(): string {
    return this.#runs.map((run) => run.stderr).join("");
  }

  /** Starts listening; after a `stop`, on the same port. */
  async start(): Promise<void> {
    const sshd = which("sshd");
    if (!sshd) throw new Error("There is no sshd: install openssh-server");
    // Debian's sshd wants it, and leaves making it to the init system.
    if (IS_ROOT && IS_LINUX) Deno.mkdirSync("/run/sshd", { recursive: true });
    while (true) {
      const port = this.port || randomPort();
      const run = new Running(new Deno.Command(sshd, {
        args: ["-D", "-e", "-p", String(port), "-f", this.#config],
        stdin: "null",
        stdout: "piped",
        stderr: "piped",
      }).spawn());
      this.#runs.push(run);
      await until(() => run.result || run.stderr.includes("Server listening"));
      if (!run.result) return void (this.port = port);
      if (this.port || !run.stderr.includes("already in use")) {
        throw new Error(`sshd did not start:\n${run.output}`);
      }
    }
  }

  /** Kills the server and its sessions. A detached daemon lives on. */
  async stop(): Promise<void> {
    for (const { pid } of processesUnder(this.folder)) {
      signalProcess(pid, "SIGKILL");
    }
    await Promise.all(this.#runs.map((run) => run.wait()));
  }
}
