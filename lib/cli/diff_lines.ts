import { structuredPatch } from "diff";
import { printable } from "../system/printable.ts";
import { sameBytes } from "../tree/content_hash.ts";
import type { Reply } from "../wire/methods.ts";
import type { Tone } from "./colour.ts";
import { formatCount, formatTime } from "./quantities.ts";

/** A larger file is described like a binary one. */
export const MAX_TEXT_BYTES = 3 << 20;
/** Two long texts with little in common take longer than anyone would wait. */
const MAX_DIFF_MS = 5000;

type Side = Reply<"peek">;
interface Line {
  text: string;
  tone: Tone;
}

const TONES: Record<string, Tone> = { "-": "bad", "+": "good", "\\": "faint" };

/** How one path differs, as printable lines. None when it does not. */
export function diffLines(
  path: string,
  target: string,
  here: Side,
  there: Side,
): Line[] {
  const isSameKind = here?.kind === there?.kind;
  const isSameContent = isSameKind &&
    (here?.kind === "folder" ||
      here?.data && there?.data && sameBytes(here.data, there.data));
  if (
    !here && !there ||
    isSameContent && (here?.mode === there?.mode || here?.kind === "link")
  ) return [];
  const line = (text: string, tone: Tone = "plain"): Line => ({
    text: printable(text),
    tone,
  });
  const head = [
    line(`--- ${path} (here)`, "warn"),
    line(`+++ ${path} (${target})`, "warn"),
  ];
  const [ours, theirs] = [textOf(here), textOf(there)];
  const patch = !isSameContent && ours !== null && theirs !== null &&
    structuredPatch("", "", ours, theirs, "", "", {
      context: 3,
      timeout: MAX_DIFF_MS,
    });
  const hunks = patch ? patch.hunks : [];
  const isPlain = hunks.length > 0 && isSameKind && here?.mode === there?.mode;
  return [
    ...isPlain ? [] : [
      line(`${path}:`),
      line(`  here:  ${describe(here)}`),
      line(`  there: ${describe(there)} (${target})`),
    ],
    ...hunks.length > 0 ? head : [],
    ...hunks.flatMap(({ oldStart, oldLines, newStart, newLines, lines }) => [
      line(
        `@@ -${oldStart - Number(oldLines === 0)},${oldLines} +${
          newStart - Number(newLines === 0)
        },${newLines} @@`,
        "busy",
      ),
      // Tabs stay, so that code lines up.
      ...lines.map((text) => ({
        text: text.split("\t").map(printable).join("\t"),
        tone: TONES[text[0]] ?? "plain",
      })),
    ]),
  ];
}

/** Null for what is not a text file. A missing one counts as empty. */
function textOf(side: Side): string | null {
  if (!side) return "";
  if (side.kind !== "file" || !side.data || side.data.includes(0)) return null;
  try {
    return new TextDecoder("utf-8", { fatal: true, ignoreBOM: true }).decode(
      side.data,
    );
  } catch {
    return null;
  }
}

function describe(side: Side): string {
  if (!side) return "missing";
  const { kind, mode, size, mtime, data } = side;
  if (kind === "link") {
    return `a link to ${new TextDecoder().decode(data ?? undefined)}`;
  }
  const what = {
    file: `${formatCount(size)} bytes`,
    folder: "a folder",
    special: "a pipe, socket or device",
  }[kind];
  return `${what}, mode ${mode.toString(8)}, changed ${formatTime(mtime)}`;
}
