import type { Source } from "../source/source.ts";
import { stampOfText } from "../tree/stamp.ts";
import type { Policy } from "./decide.ts";

/** All that the engine uses of a source. */
export type SourceView = Pick<
  Source,
  | "tree"
  | "filter"
  | "formerRules"
  | "settings"
  | "problems"
  | "reader"
  | "flood"
  | "isScanning"
  | "lastRemovalAt"
  | "subscribe"
  | "refreshAbove"
  | "judgeRemoval"
>;

/** A stamp of everything that decides what is left alone at a destination. Ledgers store it. */
export function rulesStamp(
  { filter }: SourceView,
  { deletes }: Policy,
): number {
  return stampOfText(String(filter.fingerprint()), Number(deletes));
}
