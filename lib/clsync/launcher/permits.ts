import { resolve } from "node:path";
import * as v from "valibot";
import { isWithin } from "../../tree/paths.ts";
import { argumentTemplate, fillIn } from "../handler_arguments.ts";
import type { Settings } from "../settings.ts";

/** All that the launcher may run under --check-execvp-arguments. */
export const PERMITS = v.object({
  root: v.string(),
  /** Whether paths may be relative to the root, as those of a batch are. */
  relativePaths: v.boolean(),
  /** A regular expression for the path of a list file. */
  listFile: v.string(),
  /** Command lines, in which a gap stands for what differs from call to call. */
  handlers: v.array(v.array(v.string())),
  hooks: v.array(v.string()),
  label: v.string(),
});
export type Permits = v.InferOutput<typeof PERMITS>;

/** No argument can hold a zero byte, so no text is taken for a gap. */
const gap = (name: string): string => `\0${name}\0`;
const PATH_GAP = gap("PATH");
const GAPS: ReadonlyMap<string, string> = new Map([
  ["TYPE", gap("TYPE")],
  ["EVENT-MASK", gap("MASK")],
  ["INCLUDE-LIST-PATH", gap("LIST")],
  ["EXCLUDE-LIST-PATH", gap("LIST")],
]);

/** `listFile` is a regular expression. */
export function permitsOf(settings: Settings, listFile: string): Permits {
  const { values } = settings;
  const recursions = values.isOn("have-recursive-sync")
    ? [false, true]
    : [false];
  return {
    root: settings.root,
    relativePaths: settings.mode !== "simple",
    listFile,
    handlers: settings.usesLibrary ? [] : recursions.map((recursive) => [
      settings.handler,
      ...fillIn(
        argumentTemplate(values, recursive),
        [PATH_GAP],
        (name) => GAPS.get(name) ?? settings.lookup(name),
      ),
    ]),
    hooks: [
      values.text("pre-exit-hook"),
      values.text("exit-hook"),
      ...values.list("add-permitted-hook-files"),
    ].filter((hook) => hook !== ""),
    label: values.text("label"),
  };
}

/** Whether every command that `next` permits is permitted already. */
export function covers(permits: Permits, next: Permits): boolean {
  return JSON.stringify(next.handlers) === JSON.stringify(permits.handlers) &&
    next.hooks.every((hook) => allows(permits, [hook, next.label]));
}

/** Whether this command line may be run. */
export function allows(permits: Permits, words: readonly string[]): boolean {
  const isHook = words.length === 2 && permits.hooks.includes(words[0]) &&
    words[1] === permits.label;
  return isHook || permits.handlers.some((form) => {
    const repeated = form.filter((word) => word.includes(PATH_GAP)).length;
    const times = repeated ? (words.length - form.length) / repeated + 1 : 1;
    if (!Number.isInteger(times) || times < 1) return false;
    const wanted = form.flatMap((word) =>
      Array<string>(word.includes(PATH_GAP) ? times : 1).fill(word)
    );
    return wanted.length === words.length &&
      wanted.every((word, index) => fits(permits, word, words[index]));
  });
}

function fits(permits: Permits, form: string, word: string): boolean {
  const fillings: Record<string, string> = {
    TYPE: "(?:sync|synclist|rsynclist|initialsync)",
    MASK: "(?:\\d+|%EVENT-MASK%)",
    LIST: `(?:${permits.listFile})?`,
    PATH: "(.*)",
  };
  let paths = 0;
  const pattern = form.split("\0").map((part, index) => {
    if (index % 2 === 0) return RegExp.escape(part);
    return part === "PATH" && paths++ > 0 ? "\\1" : fillings[part];
  }).join("");
  const match = new RegExp(`^${pattern}$`, "s").exec(word);
  return match !== null && (paths === 0 || isInTree(permits, match[1]));
}

function isInTree({ root, relativePaths }: Permits, path: string): boolean {
  if (path.startsWith("-") || path.split("/").includes("..")) return false;
  return path.startsWith("/") ? isWithin(resolve(path), root) : relativePaths;
}
