import type { FirstContact } from "../project/events.ts";
import { printable } from "../system/printable.ts";
import { counted } from "./quantities.ts";

/** What a first sync would destroy or give away, as printable lines. */
export function firstContactLines(contact: FirstContact): string[] {
  const {
    target,
    root,
    deletes,
    overwrites,
    examples,
    ignoredByGit,
    overwritesHere,
  } = contact;
  const listed = (paths: string[], count: number): string[] =>
    [...paths, ...count > paths.length ? ["..."] : []].map((path) =>
      `  ${path}`
    );
  return [
    {
      new: `This is the first sync to ${target}.`,
      replaced:
        `${target} was replaced by another folder. This is the first sync to it.`,
      deleting:
        `This is the first sync to ${target} that deletes what only it has.`,
    }[contact.occasion ?? "new"],
    ...deletes + overwrites === 0 ? [] : [
      `In ${root} it would ${
        [
          deletes && `delete ${counted(deletes, "path")}`,
          overwrites && `overwrite ${counted(overwrites, "path")}`,
        ].filter(Boolean).join(" and ")
      }:`,
      ...listed(examples, deletes + overwrites),
      'The files would be kept for a while: see "sicksync trash list".',
    ],
    ...!overwritesHere ? [] : [
      `Here it would overwrite ${
        counted(overwritesHere.count, "path")
      }, and keep the old versions in the trash:`,
      ...listed(overwritesHere.examples, overwritesHere.count),
    ],
    ...!ignoredByGit ? [] : [
      `It would send ${counted(ignoredByGit.count, "file")} that git ignores:`,
      ...listed(ignoredByGit.examples, ignoredByGit.count),
    ],
  ].map(printable);
}

/** Reads one line from the terminal. Anything but `y` or `yes` is a no, the end of input too. */
export async function readYesOrNo(): Promise<boolean> {
  const buffer = new Uint8Array(4096);
  const length = await Deno.stdin.read(buffer).catch(() => null);
  const answer = new TextDecoder().decode(buffer.subarray(0, length ?? 0));
  return /^y(es)?$/i.test(answer.trim());
}
