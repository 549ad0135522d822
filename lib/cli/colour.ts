import type { Output } from "../system/output.ts";

export type Tone = "plain" | "good" | "busy" | "warn" | "bad" | "faint";

/** Colours text that is already printable. */
export type Paint = (tone: Tone, text: string) => string;

const CODES = { good: 32, busy: 36, warn: 33, bad: 31, faint: 2 } as const;

export const noPaint: Paint = (_tone, text) => text;

/** Whether the stream is a terminal that understands colours and cursor movement. */
export function isSmartTerminal(stream: Output): boolean {
  return stream.isTerminal() && Deno.env.get("TERM") !== "dumb";
}

/** Colours on a terminal, unless NO_COLOR is set. */
export function paintFor(stream: Output): Paint {
  if (Deno.env.get("NO_COLOR") || !isSmartTerminal(stream)) return noPaint;
  return (tone, text) =>
    tone === "plain" ? text : `\x1b[${CODES[tone]}m${text}\x1b[0m`;
}
