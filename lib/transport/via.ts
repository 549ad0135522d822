/** The transport through a command such as `docker exec -i web` or `sudo -n`. */
import { basename } from "node:path";
import { printable } from "../system/printable.ts";
import { LineReader } from "../wire/line_reader.ts";
import { DialError, lastWords } from "./dial_error.ts";
import { viaName } from "./host.ts";
import { Carriers } from "./processes.ts";
import {
  begin,
  PATIENCE_MS,
  type Shell,
  type ShellOptions,
  SLOW_MS,
  type Transport,
} from "./shell.ts";
import { shellQuote } from "./shell_quote.ts";

/** Answers that the next try would get too, and that may be logged against the user. */
const REFUSALS =
  /password is required|terminal is required|sudoers|not allowed to|permission denied|unauthorized|forbidden|unable to find user|unknown user/i;
const NO_SHELL = /\/bin\/sh.*(no such file|not found)/i;
const NOT_FOUND = 127;

/** `outer` leads to where the command runs. With none that is this machine. */
export function viaTransport(
  via: string[],
  outer: Transport | null,
): Transport {
  return async (commands, options) => {
    const enter = `exec ${shellQuote(...via)} /bin/sh`;
    const around = outer
      ? await outer(enter, options)
      : startHere(via, options);
    const place = outer ? ` on ${around.name}` : "";
    const name = printable(viaName(via)) + place;
    const command = printable(
      via.map((word) => /^[\w@%+=:,./-]+$/.test(word) ? word : shellQuote(word))
        .join(" "),
    );
    const trial = `Try \`echo uname | ${command} /bin/sh\`${place}.`;
    const silence = (milliseconds: number): string =>
      `${name} has not started a shell after ${milliseconds / 1000} seconds`;
    const causes =
      `The container may be paused, or the command may be waiting for a sign-in or not pass stdin on. ${trial}`;
    const chatter = around.carrier.stderr();
    let noise = "";
    const said = (): string =>
      `${noise}\n${around.carrier.stderr().replace(chatter, "")}`;
    const shell: Shell = {
      ...around,
      name,
      forward: null,
      explainEnd: () =>
        new DialError(
          `The connection to ${name} ended (${lastWords(said())})`,
          trial,
          true,
        ),
    };
    let hasTimedOut = false;
    const timers = [
      setTimeout(
        () =>
          options.onNotice(
            `${silence(SLOW_MS)} (${lastWords(said())}). ${causes}`,
          ),
        SLOW_MS,
      ),
      setTimeout(() => (hasTimedOut = true) && shell.close(), PATIENCE_MS),
    ];
    const hasBegun = await begin(shell, commands, (line) => noise = line)
      .finally(() => timers.forEach(clearTimeout));
    if (hasBegun) return shell;
    const status = await shell.carrier.settle();
    shell.close();
    if (hasTimedOut) throw new DialError(silence(PATIENCE_MS), causes, true);
    if (NO_SHELL.test(said())) {
      throw new DialError(
        `${name} has no /bin/sh (${lastWords(said())})`,
        "Add busybox to its image, which has all that sicksync needs.",
        false,
      );
    }
    if (status?.code === NOT_FOUND && said().includes(via[0])) {
      throw new DialError(
        `There is no ${printable(via[0])} on PATH${place}`,
        "Install it, or add its folder to PATH.",
        false,
      );
    }
    if (status?.code === 0 || /not a TTY/.test(said())) {
      throw new DialError(
        `\`${command}\` ended without running what it was sent (${
          lastWords(said())
        })`,
        `It must pass stdin on, as docker exec does with -i and no -t. ${trial}`,
        false,
      );
    }
    const isRefusal = REFUSALS.test(said());
    const cure = !isRefusal
      ? `Check that it is running. ${trial}`
      : basename(via[0]) === "sudo"
      ? "sudo has no terminal here, so the account needs a NOPASSWD rule for /bin/sh."
      : trial;
    throw new DialError(
      `Cannot reach ${name} (${lastWords(said())})`,
      cure,
      !isRefusal,
    );
  };
}

function startHere(
  via: string[],
  { signal }: ShellOptions,
): Pick<Shell, "name" | "carrier" | "lines" | "close"> {
  const carriers = new Carriers(signal);
  const carrier = carriers.spawn([...via, "/bin/sh"], { isDetached: true });
  carriers.guard(null, "tree");
  return {
    name: "this machine",
    carrier,
    lines: new LineReader(carrier.stream),
    close: () => carriers.close(),
  };
}
