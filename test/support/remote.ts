import { basename, join } from "node:path";
import { seedUpload, testedBuild } from "./executable.ts";
import { IS_ROOT, NOBODY, quote, which, writeScript } from "./machine.ts";
import { handToNobody } from "./ownership.ts";
import { processesUnder } from "./processes.ts";
import { type LinkShape, Relay } from "./relay.ts";
import { Sshd } from "./sshd.ts";
import { writeTree } from "./trees.ts";

export interface RemoteOptions {
  /** False leaves the home empty, so the client must upload itself. Default: as if uploaded before. */
  seeded?: boolean;
  /** Under root, sessions run as `nobody`. Under any other user they never are root. */
  nonRoot?: boolean;
  /** False makes sshd refuse `ssh -W`. */
  forwarding?: boolean;
  /** The login shell, by name. Default: `sh`. */
  shell?: string;
  umask?: number;
  /** Every login prints to stdout and stderr first, ending with no newline, and so do the shells' rc files. */
  noisy?: boolean;
  /** Shell code that runs at each login, such as `ulimit -f 100`. */
  onLogin?: string;
  /** Bodies of sh scripts that come first on the remote's PATH: `{ uname: "echo SunOS" }`. */
  commands?: Record<string, string>;
  /** Puts `remote.relay` between client and sshd. */
  relay?: true | LinkShape;
  /** Lines for sshd_config. */
  sshdConfig?: string[];
  /** Keeps OpenSSH's slower default key exchange, for benchmarks. */
  stockKeyExchange?: boolean;
}

const RC_FILES = [".bashrc", ".zshenv", ".cshrc", ".config/fish/config.fish"];

/**
 * What sshd runs for each session. It gives the session the home, PATH, user and login shell of
 * the remote, with no account added to this machine.
 */
function loginScript(
  folder: string,
  home: string,
  options: RemoteOptions,
): string {
  const shell = which(options.shell ?? "sh");
  if (!shell) throw new Error(`There is no shell ${options.shell}`);
  const drops = options.nonRoot && IS_ROOT;
  const user = drops ? "nobody" : '"$USER"';
  const command = [
    ...drops
      ? [which("setpriv"), `--reuid=${NOBODY} --regid=${NOBODY} --clear-groups`]
      : [],
    "/usr/bin/env -i",
    `HOME=${quote(home)} SHELL=${quote(shell)} USER=${user} LOGNAME=${user}`,
    `PATH=${quote(`${folder}/commands:${testedBuild().bareTools}`)}`,
    'SSH_CLIENT="$SSH_CLIENT" SSH_CONNECTION="$SSH_CONNECTION"',
    quote(shell),
    '${SSH_ORIGINAL_COMMAND+-c} ${SSH_ORIGINAL_COMMAND+"$SSH_ORIGINAL_COMMAND"}',
  ];
  return [
    `cd ${quote(home)}`,
    `umask ${(options.umask ?? 0o022).toString(8)}`,
    options.noisy
      ? `echo 'Mind the gap' >&2; printf 'Welcome!\\n\\033[1mNo mail.'`
      : "",
    options.onLogin ?? "",
    `exec ${command.join(" ")}`,
  ].join("\n");
}

/** A machine that has only sshd. Get one from `Sandbox.remote`. */
export class Remote {
  readonly name: string;
  /** Its home, as a path on this machine. */
  readonly home: string;
  /** `stop()` and `start()` take the host down and bring it back. */
  readonly sshd: Sshd;
  #relay?: Relay;

  constructor(
    readonly folder: string,
    clientKey: string,
    readonly options: RemoteOptions,
  ) {
    this.name = basename(folder);
    this.home = join(folder, "home");
    writeTree(folder, { "home/": {}, "commands/": {}, "lobby/": {} });
    for (const [name, body] of Object.entries(options.commands ?? {})) {
      writeScript(join(folder, "commands", name), body);
    }
    if (options.noisy) {
      writeTree(
        this.home,
        Object.fromEntries(RC_FILES.map((rc) => [rc, "echo Hello from rc\n"])),
      );
    }
    if (options.seeded ?? true) seedUpload(this.path(".sicksync"));
    if (options.nonRoot) handToNobody(this.home);
    writeScript(join(folder, "login"), loginScript(folder, this.home, options));
    this.sshd = new Sshd(join(folder, "sshd"), clientKey, [
      ...options.sshdConfig ?? [],
      `ForceCommand exec ${folder}/login`,
      // Keeps the account's real shell, which runs that command, from the real rc files.
      `SetEnv HOME=${folder}/lobby`,
      `AllowTcpForwarding ${options.forwarding === false ? "no" : "yes"}`,
      ...options.stockKeyExchange ? [] : ["KexAlgorithms curve25519-sha256"],
    ]);
  }

  /** Called by `Sandbox.remote`. */
  async open(): Promise<void> {
    await this.sshd.start();
    const { relay } = this.options;
    if (relay) {
      this.#relay = new Relay(this.sshd.port, relay === true ? {} : relay);
    }
  }

  /** Called when the sandbox is disposed of. */
  async close(): Promise<void> {
    this.#relay?.close();
    await this.sshd.stop();
  }

  /** The port that the client connects to. */
  get port(): number {
    return this.#relay?.port ?? this.sshd.port;
  }

  get relay(): Relay {
    if (!this.#relay) {
      throw new Error("Make the remote with the option `relay`");
    }
    return this.#relay;
  }

  /** A path under its home. */
  path(...parts: string[]): string {
    return join(this.home, ...parts);
  }

  /** How many logins sshd has accepted so far. */
  logins(): number {
    return this.sshd.log.match(/Accepted publickey/g)?.length ?? 0;
  }

  /** The processes that show as `remote --daemon`. Only while one is starting does its starter count too. */
  daemonPids(): number[] {
    const daemons = processesUnder(this.folder)
      .filter(({ command }) =>
        /^\S*\/sicksync (\S+ )*?remote --daemon( |$)/.test(command)
      );
    return daemons.map(({ pid }) => pid);
  }
}
