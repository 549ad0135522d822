import { testedBuild } from "./executable.ts";
import { quote } from "./machine.ts";
import type { Sandbox } from "./sandbox.ts";
import { until } from "./until.ts";

/** A shell in a real terminal, which a tmux server of the sandbox's own provides. */
export class Terminal {
  private constructor(readonly box: Sandbox) {}

  /** `sicksync` is on the shell's PATH. */
  static async open(
    box: Sandbox,
    { columns = 80, shell = "sh", env = {} as Record<string, string> } = {},
  ): Promise<Terminal> {
    const terminal = new Terminal(box);
    Deno.symlinkSync(testedBuild().path, `${box.bin}/sicksync`);
    const settings = Object.entries({ PS1: "$ ", ...env })
      .map(([name, value]) => quote(`${name}=${value}`)).join(" ");
    await terminal.tmux(
      ...["new-session", "-d", "-x", `${columns}`, "-y", "40"],
      `exec env ${settings} ${shell}`,
    );
    return terminal;
  }

  async tmux(...args: string[]): Promise<string> {
    const server = ["-u", "-f", "/dev/null", "-S", this.box.path("tmux")];
    const { stdout } = await this.box.ok([...server, ...args], {
      program: "tmux",
      env: { SHELL: "/bin/sh", LANG: "C.UTF-8" },
    });
    return stdout;
  }

  /** Types the text, then presses a key by its tmux name. */
  async type(text: string, key = "Enter"): Promise<void> {
    if (text) await this.tmux("send-keys", "-l", "--", text);
    await this.tmux("send-keys", key);
  }

  /** What it shows and has scrolled past, with wrapped lines joined. */
  async screen(...flags: string[]): Promise<string> {
    const text = await this.tmux("capture-pane", "-p", "-J", "-S-", ...flags);
    return text.replace(/ +$/gm, "").trimEnd();
  }

  /** Waits until the screen matches, and returns it. */
  waitFor(wanted: RegExp): Promise<string> {
    return until(async () => {
      const screen = await this.screen();
      if (wanted.test(screen)) return screen;
      throw new Error(screen);
    }, `${wanted} on the screen`);
  }
}
