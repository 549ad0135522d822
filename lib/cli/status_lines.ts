import {
  describeConflicts,
  type DestinationState,
  type DestinationStatus,
  type Progress,
  type ProjectStatus,
} from "../project/events.ts";
import { printable } from "../system/printable.ts";
import type { Paint, Tone } from "./colour.ts";
import { pad, shorten, widthOf } from "./layout.ts";
import { formatBytes, formatCount, formatDuration } from "./quantities.ts";

export const STATE_TONES: Record<DestinationState, Tone> = {
  connecting: "busy",
  syncing: "busy",
  watching: "good",
  paused: "warn",
  offline: "bad",
  halted: "bad",
};

export const STATE_WIDTH = "connecting".length;
const MIN_BAR = 10;
const MAX_BAR = 30;
/** Work that ends sooner gets no bar, which would only flicker. */
const BAR_AFTER_MS = 300;

/** Files, bytes, rate and time left, as far as they are known. */
export function progressFigures(progress: Progress, now: number): string[] {
  const { files, totalFiles, bytes, totalBytes } = progress;
  const elapsed = Math.max(1, now - progress.startedAt);
  const done = fractionDone(progress);
  const left = Math.max(1000, elapsed * (1 - done) / done);
  return [
    progress.work === "upload"
      ? "uploading sicksync"
      : `${formatCount(files)}/${formatCount(totalFiles)} ${
        progress.direction ? "pulled" : "files"
      }`,
    `${formatBytes(bytes)}/${formatBytes(totalBytes)}`,
    `${formatBytes(bytes * 1000 / elapsed)}/s`,
    ...done > 0 ? [`${formatDuration(left)} left`] : [],
  ];
}

function fractionDone(progress: Progress): number {
  // A file costs about as much time as this many bytes, so that deletions and small files count too.
  const perFile = progress.work === "upload" ? 0 : 10_000;
  const total = progress.totalBytes + progress.totalFiles * perFile;
  const done = progress.bytes + progress.files * perFile;
  return total > 0 ? Math.min(1, done / total) : 0;
}

function progressLines(
  progress: Progress,
  width: number,
  now: number,
  paint: Paint,
): string[] {
  const line = (text: string, room: number): string => {
    const length = Math.max(0, Math.min(MAX_BAR, room - 2));
    const filled = Math.round(fractionDone(progress) * length);
    return `  ${paint("busy", "█".repeat(filled))}${
      paint("faint", "░".repeat(length - filled))
    } ${shorten(text, width - length - 3)}`;
  };
  const [what, bytes, ...pace] = progressFigures(progress, now);
  const all = [what, bytes, ...pace].join("  ");
  // The bar's length must not follow the figures, or it would jump about.
  const room = width - 66;
  if (room >= MIN_BAR + 2) return [line(all, room)];
  return [
    line(pace.join("  "), width - 22),
    shorten(`  ${what}  ${bytes}`, width),
  ];
}

/** What there is to say of a destination beside its state, short of an error. */
export function stateDetail(destination: DestinationStatus): string {
  const { pending, lastLatencyMs } = destination;
  if (pending > 0) return `${formatCount(pending)} pending`;
  return lastLatencyMs === null ? "" : formatDuration(lastLatencyMs);
}

/** The live part of the terminal view: a line a destination and a bar for long work, within `size`. */
export function statusLines(
  projects: readonly ProjectStatus[],
  size: { columns: number; rows: number },
  now: number,
  paint: Paint,
): string[] {
  const width = size.columns;
  const rows = projects.flatMap(({ alias, destinations }) =>
    destinations.map((destination) => ({
      destination,
      name: printable(
        (projects.length > 1 ? `[${alias}] ` : "") + destination.target,
      ),
    }))
  );
  const nameWidth = Math.min(
    Math.max(...rows.map(({ name }) => widthOf(name))),
    Math.max(8, width - STATE_WIDTH - (width < 60 ? 10 : 24)),
  );
  const blocks = rows.map(({ name, destination }) => {
    const { state, progress, lastError, action } = destination;
    const room = width - nameWidth - STATE_WIDTH - 3;
    const error = printable(
      lastError ?? describeConflicts(destination) ??
        (action?.state === "failed" ? "action failed" : ""),
    );
    const usual = action?.state === "running" && destination.pending === 0
      ? "action running"
      : stateDetail(destination);
    const brief = usual.length > room ? usual.replace(" pending", "") : usual;
    const head = [
      pad(shorten(name, nameWidth, "middle"), nameWidth + 1),
      paint(STATE_TONES[state], state.padEnd(STATE_WIDTH)),
      paint(error ? "bad" : "faint", shorten(error || brief, room)),
    ].join(" ");
    const bar = progress && now - progress.startedAt >= BAR_AFTER_MS
      ? progressLines(progress, width, now, paint)
      : [];
    return { calm: state === "watching" && !error, lines: [head, ...bar] };
  });
  const all = blocks.flatMap(({ lines }) => lines);
  if (all.length <= size.rows) return all;

  // Too many for the screen: those that need attention come first.
  const shown: string[] = [];
  let hidden = 0;
  for (const { lines } of blocks.toSorted((a, b) => +a.calm - +b.calm)) {
    if (hidden === 0 && shown.length + lines.length < size.rows) {
      shown.push(...lines);
    } else hidden++;
  }
  const more = `and ${hidden} more: see "sicksync status"`;
  return [...shown, paint("faint", shorten(more, width))];
}
