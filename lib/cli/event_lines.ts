import type { DestinationState, SyncEvent } from "../project/events.ts";
import { printable } from "../system/printable.ts";
import type { Tone } from "./colour.ts";
import { counted, formatBytes, formatDuration } from "./quantities.ts";

/** 0 is `-q`, 2 is `-v`. */
export type Verbosity = 0 | 1 | 2;

/** An event in words. The text is printable. */
export interface EventLine {
  text: string;
  tone: Tone;
  /** Belongs on standard error. */
  diagnostic: boolean;
}

export interface Wording {
  verbosity: Verbosity;
  dryRun: boolean;
}

const DIFFERENCES = {
  missing: "missing",
  extra: "extra",
  content: "content differs",
  type: "type differs",
  mode: "mode differs",
} as const;

const TO_PULL = {
  missing: "missing here",
  extra: "extra here",
  content: "content differs here",
  type: "type differs here",
  mode: "mode differs here",
} as const;

function isTrouble(state: DestinationState | undefined): boolean {
  return state === "offline" || state === "halted";
}

/** Whether `-q` still shows an event: what went wrong, and what a command was asked to list. */
export function survivesQuiet(event: SyncEvent, dryRun: boolean): boolean {
  return event.type === "error" || event.type === "difference" ||
    event.type === "notice" || event.type === "conflict" ||
    (event.type === "change" && dryRun) ||
    (event.type === "output" && event.stream === "stderr") ||
    (event.type === "state" && isTrouble(event.state));
}

function describeSync(event: Extract<SyncEvent, { type: "synced" }>): string {
  const { changed, deleted, bytes, paths } = event;
  if (changed + deleted === 0) return "up to date";
  const time = formatDuration(event.milliseconds);
  const [synced, where] = event.direction
    ? ["pulled", " here"]
    : ["synced", ""];
  if (changed + deleted === 1 && paths.length === 1) {
    return `${
      deleted ? `deleted ${paths[0]}${where}` : `${synced} ${paths[0]}`
    } in ${time}`;
  }
  const parts = [
    changed && `${synced} ${counted(changed, "path")} (${formatBytes(bytes)})`,
    deleted && `deleted ${counted(deleted, "path")}${where}`,
  ];
  return `${parts.filter(Boolean).join(" and ")} in ${time}`;
}

/** Words one project's events. It leaves out states that are routine or that it has just told. */
export class EventLines {
  readonly #told = new Map<
    string,
    { state: DestinationState; reason?: string }
  >();

  constructor(private readonly wording: Wording) {}

  /** Null for an event that is not worth a line. */
  describe(event: SyncEvent): EventLine | null {
    const { verbosity, dryRun } = this.wording;
    if (event.type === "state" && !this.#isNews(event)) return null;
    if (verbosity === 0 && !survivesQuiet(event, dryRun)) return null;
    const line = (text: string, tone: Tone, diagnostic = false): EventLine => ({
      text: printable(event.target ? `${event.target}: ${text}` : text),
      tone,
      diagnostic,
    });
    switch (event.type) {
      case "state": {
        const text = event.state + (event.reason ? `: ${event.reason}` : "");
        return isTrouble(event.state)
          ? line(text, "bad", true)
          : line(text, "faint");
      }
      case "synced":
        return line(describeSync(event), "plain");
      case "change": {
        const text = `${event.change} ${event.path}${
          event.direction ? " here" : ""
        }`;
        return dryRun ? line(`would ${text}`, "plain") : line(text, "faint");
      }
      case "difference":
        return line(
          `${
            (event.direction ? TO_PULL : DIFFERENCES)[event.difference]
          }: ${event.path}`,
          "warn",
        );
      case "conflict":
        return line(
          `conflict: ${event.path} differs, and both sides have changed it. See "sicksync diff" and "sicksync resolve"`,
          "bad",
          true,
        );
      case "notice":
        return line(event.message, "warn", true);
      case "error":
        return line(`error: ${event.message}`, "bad", true);
      case "output":
        return {
          text: printable(`${event.host} | ${plainOutput(event.line)}`),
          tone: "plain",
          diagnostic: event.stream === "stderr",
        };
    }
  }

  #isNews(event: Extract<SyncEvent, { type: "state" }>): boolean {
    const { target, state, reason } = event;
    const told = this.#told.get(target);
    if (state === "connecting") return this.wording.verbosity === 2;
    if (state === "syncing") return false;
    this.#told.set(target, event);
    return told?.state !== state || told.reason !== reason;
  }
}

/** Tabs and colour codes are common in a build's output, and would be noise if spelled out. */
function plainOutput(line: string): string {
  // deno-lint-ignore no-control-regex
  return line.replace(/\x1b\[[\d;]*[mK]|\r$/g, "").replaceAll("\t", "    ");
}
