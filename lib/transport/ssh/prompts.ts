import { join } from "node:path";
import { selfCommand } from "../../system/build_info.ts";
import { sleep } from "../../system/condition.ts";
import { hasControllingTerminal } from "../../system/terminal.ts";
import { writeLine } from "../../wire/line_reader.ts";
import { socketStream } from "../../wire/streams.ts";
import { shellQuote } from "../shell_quote.ts";
import { borrowTerminal } from "../terminal_guard.ts";
import type { Progress } from "./progress.ts";

/** A server takes up to five seconds to say that a password was wrong. */
const VERDICT_MS = 8000;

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

/**
 * Sets up an askpass program in `folder`. It runs only when ssh really has a question, so logins
 * that need none wait for nothing. It asks us for the terminal; the answer goes straight to ssh.
 * Returns the environment for ssh, which passes it on to the ssh of a jump host.
 */
export function relayPrompts(
  folder: string,
  progress: Progress,
  closed: AbortSignal,
): Record<string, string> {
  const program = join(folder, "askpass");
  const socketPath = join(folder, "turn");
  const { path, args } = selfCommand();
  const command = shellQuote(path, ...args, "remote", "--askpass", socketPath);
  const script = `#!/bin/sh\n[ $# = 0 ] || exec ${command} "$1"\n`;
  Deno.writeTextFileSync(program, script, { mode: 0o700 });
  // Throws where the folder is mounted noexec.
  new Deno.Command(program).outputSync();

  const listener = Deno.listen({ transport: "unix", path: socketPath });
  closed.addEventListener("abort", () => listener.close());
  void (async (): Promise<void> => {
    let turn: Turn | undefined;
    for await (const conn of listener) {
      const asking = progress.beginPrompt();
      const giveBack = turn?.keep() ?? await borrowTerminal();
      await letAsk(conn, progress.takePreface(), closed);
      asking.end();
      turn = awaitVerdict(giveBack, AbortSignal.any([closed, asking.judged]));
    }
  })();
  return { SSH_ASKPASS: program, SSH_ASKPASS_REQUIRE: "force" };
}

interface Turn {
  /** Takes the terminal for another question, unless it has been given back. */
  keep(): (() => void) | undefined;
}

/** Keeps the terminal after an answer, so that the next question is the same host's if the answer was wrong. */
function awaitVerdict(giveBack: () => void, judged: AbortSignal): Turn {
  let held: (() => void) | undefined = giveBack;
  const keep = (): (() => void) | undefined => {
    const kept = held;
    held = undefined;
    return kept;
  };
  void Promise.allSettled([sleep(VERDICT_MS, judged)]).then(() => keep()?.());
  return { keep };
}

/** Lasts until the askpass program exits. */
async function letAsk(
  conn: Deno.Conn,
  preface: string,
  closed: AbortSignal,
): Promise<void> {
  const asker = socketStream(conn);
  if (!closed.aborted) {
    // Once this process has exited, the prompt is no longer allowed to turn the echo back on.
    const saved = stty("-g");
    const restore = (): void => void stty(saved);
    closed.addEventListener("abort", restore);
    addEventListener("unload", restore);
    await Promise.allSettled([
      writeLine(asker, JSON.stringify(preface)),
      asker.read(),
    ]);
    closed.removeEventListener("abort", restore);
    removeEventListener("unload", restore);
  }
  asker.close();
}

function stty(argument: string): string {
  const { stdout } = new Deno.Command("/bin/sh", {
    args: ["-c", 'stty "$1" </dev/tty', "sh", argument],
  }).outputSync();
  return new TextDecoder().decode(stdout).trim();
}
