import type { Found } from "../wire/methods.ts";
import { digestOf, type Entry } from "../tree/entry.ts";

/** What has to happen at one path that the source has. */
export type Step =
  | "create"
  /** Something of another kind is there. */
  | "replace"
  /** The content is known to differ. */
  | "update"
  /** Only the content can tell. */
  | "examine"
  /** The folder's own mode or time is to be set. */
  | "restamp"
  /** Something below the folder may differ. */
  | "descend";

/** Compares a source entry with what was found in its place: no steps when they are the same. With `distrust`, equal stamps prove nothing. */
export function diff(
  entry: Entry,
  found: Found | null,
  distrust: boolean,
): Step[] {
  if (!found) return ["create"];
  if (found.kind !== entry.kind) return ["replace"];
  if (entry.kind === "folder") {
    const steps: Step[] = found.stamp === entry.stamp ? [] : ["restamp"];
    if (!entry.opaque && (distrust || found.digest !== digestOf(entry))) {
      steps.push("descend");
    }
    return steps;
  }
  if (found.stamp === entry.stamp && !distrust) return [];
  return entry.kind === "file" && found.size !== entry.size
    ? ["update"]
    : ["examine"];
}
