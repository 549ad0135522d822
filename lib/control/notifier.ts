import {
  describeAction,
  describeConflicts,
  type ProjectStatus,
} from "../project/events.ts";
import { printable } from "../system/printable.ts";

const MAX_BODY = 300;

/** The command that shows a desktop notification. The text is only ever an argument. */
export function notifyCommand(
  os: typeof Deno.build.os,
  title: string,
  body: string,
): [string, ...string[]] {
  const heading = printable(title);
  const text = printable(body).slice(0, MAX_BODY);
  if (os === "darwin") {
    const script = [
      "on run argv",
      "display notification (item 2 of argv) with title (item 1 of argv)",
      "end run",
    ];
    return ["osascript", ...script.flatMap((l) => ["-e", l]), heading, text];
  }
  // The body may hold markup, and notify-send expands backslashes in it.
  const plain = text.replaceAll("&", "&amp;").replaceAll("<", "&lt;")
    .replaceAll(">", "&gt;").replaceAll("\\", "\\\\");
  return ["notify-send", "--app-name=sicksync", "--", heading, plain];
}

/** Shows a notification where there is a program for that, and otherwise does nothing. */
export function notify(alias: string, body: string): void {
  const title = `sicksync: ${alias}`;
  const [program, ...args] = notifyCommand(Deno.build.os, title, body);
  try {
    new Deno.Command(program, {
      args,
      stdin: "null",
      stdout: "null",
      stderr: "null",
      detached: true,
    }).spawn().unref();
  } catch (error) {
    // Not installed, or no room for a process: the log has the news in any case.
    if (!(error instanceof Error) || error instanceof TypeError) throw error;
  }
}

/** Decides, from one look at a project after another, when a failure or a recovery is news. */
export class TroubleWatch {
  /** `seen` once: a link that is back by the next look is not worth a notification. */
  readonly #troubles = new Map<string, "seen" | "told">();
  /** The last failure of an action that was told. */
  readonly #failedAt = new Map<string, number>();
  readonly #conflicts = new Map<string, number>();

  /** The texts to show now. */
  look(status: ProjectStatus): string[] {
    return [
      ...this.#lookAtStates(status),
      ...this.#lookAtActions(status),
      ...this.#lookAtConflicts(status),
    ];
  }

  #lookAtConflicts({ destinations }: ProjectStatus): string[] {
    return destinations.flatMap((destination) => {
      const { target, conflicts = 0 } = destination;
      const hasMore = conflicts > (this.#conflicts.get(target) ?? 0);
      this.#conflicts.set(target, conflicts);
      return hasMore ? [`${target} has ${describeConflicts(destination)}`] : [];
    });
  }

  #lookAtActions({ destinations }: ProjectStatus): string[] {
    return destinations.flatMap(({ target, action }) => {
      if (
        action?.state !== "failed" ||
        this.#failedAt.get(target) === action.since
      ) return [];
      this.#failedAt.set(target, action.since);
      return [`${target}: ${describeAction(action)}`];
    });
  }

  #lookAtStates(status: ProjectStatus): string[] {
    return status.destinations.flatMap(({ target, state, lastError }) => {
      const earlier = this.#troubles.get(target);
      const down = state === "offline" || state === "halted";
      if (down || lastError !== null) {
        this.#troubles.set(target, earlier ? "told" : "seen");
        const what = down ? `${target} is ${state}` : `${target} has a problem`;
        return earlier === "seen"
          ? [lastError ? `${what}: ${lastError}` : what]
          : [];
      }
      if (state !== "watching") return [];
      this.#troubles.delete(target);
      return earlier === "told" ? [`${target} is back in sync`] : [];
    });
  }
}
