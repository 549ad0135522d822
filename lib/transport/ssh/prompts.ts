import { join } from "node:path";
import { selfCommand } from "../../system/build_info.ts";
import { hasControllingTerminal } from "../../system/terminal.ts";
import { socketStream } from "../../wire/streams.ts";
import { shellQuote } from "./shell_quote.ts";
import { borrowTerminal } from "./terminal_guard.ts";

/** Who answers when ssh asks for a password, a passphrase or trust in a host key. */
export type Prompter = "terminal" | "user's askpass" | "nobody";

/** Follows ssh's own rules for SSH_ASKPASS. */
export function findPrompter(): Prompter {
  const wanted = Deno.env.get("SSH_ASKPASS_REQUIRE");
  const hasDisplay = Boolean(
    Deno.env.get("DISPLAY") || Deno.env.get("WAYLAND_DISPLAY"),
  );
  if (wanted === "force" || (wanted === "prefer" && hasDisplay)) {
    return "user's askpass";
  }
  if (hasControllingTerminal()) return "terminal";
  return hasDisplay && wanted !== "never" && Deno.env.get("SSH_ASKPASS")
    ? "user's askpass"
    : "nobody";
}

/** Makes one login's prompts wait for their turn at the terminal. */
export interface PromptRelay {
  /** For ssh, which passes it on to the ssh of a jump host. */
  env: Record<string, string>;
  close(): void;
}

/**
 * Sets up an askpass program in `folder`. It runs only when ssh really has a question, so logins
 * that need none wait for nothing. It asks us for the terminal; the answer goes straight to ssh.
 */
export function relayPrompts(folder: string): PromptRelay {
  const program = join(folder, "askpass");
  const socketPath = join(folder, "turn");
  const { path, args } = selfCommand();
  const command = shellQuote(path, ...args, "remote", "--askpass", socketPath);
  const script = `#!/bin/sh\n[ $# = 0 ] || exec ${command} "$1"\n`;
  Deno.writeTextFileSync(program, script, { mode: 0o700 });
  // Throws where the folder is mounted noexec.
  new Deno.Command(program).outputSync();

  const listener = Deno.listen({ transport: "unix", path: socketPath });
  const closed = new AbortController();
  void (async (): Promise<void> => {
    for await (const conn of listener) void grantTurn(conn, closed.signal);
  })();
  return {
    env: { SSH_ASKPASS: program, SSH_ASKPASS_REQUIRE: "force" },
    close(): void {
      if (!closed.signal.aborted) listener.close();
      closed.abort();
    },
  };
}

/** The turn lasts until the askpass program exits. */
async function grantTurn(conn: Deno.Conn, closed: AbortSignal): Promise<void> {
  const asker = socketStream(conn);
  const gone = Promise.allSettled([asker.read()]);
  const giveBack = await borrowTerminal();
  if (!closed.aborted) {
    // Once this process has exited, the prompt is no longer allowed to turn the echo back on.
    const saved = stty("-g");
    const restore = (): void => void stty(saved);
    closed.addEventListener("abort", restore);
    addEventListener("unload", restore);
    await Promise.allSettled([asker.write(Uint8Array.of(1)), gone]);
    closed.removeEventListener("abort", restore);
    removeEventListener("unload", restore);
  }
  asker.close();
  giveBack();
}

function stty(argument: string): string {
  const { stdout } = new Deno.Command("/bin/sh", {
    args: ["-c", 'stty "$1" </dev/tty', "sh", argument],
  }).outputSync();
  return new TextDecoder().decode(stdout).trim();
}
