/** The checks that stand between a wrong path and someone's files. They take data and return data. */
import type { Reply } from "../wire/methods.ts";
import type { FirstContact } from "./events.ts";
import type { Plan } from "../sync/plan.ts";

const EXAMPLES = 8;

/** What a first sync would delete or overwrite, or null for nothing. Equal content does not count. */
export function firstContact(
  plan: Plan,
  target: string,
  root: string,
): FirstContact | null {
  const contact: FirstContact = {
    target,
    root,
    deletes: 0,
    overwrites: 0,
    examples: [],
  };
  for (const { path, difference } of plan.findings) {
    if (difference === "extra") contact.deletes++;
    else if (difference === "content" || difference === "type") {
      contact.overwrites++;
    } else continue;
    if (contact.examples.length < EXAMPLES) contact.examples.push(path);
  }
  return contact.deletes + contact.overwrites > 0 ? contact : null;
}

export function describeFirstContact(
  { root, deletes, overwrites, examples }: FirstContact,
): string {
  const more = deletes + overwrites > examples.length ? ", ..." : "";
  return `the first sync to ${root} would delete ${deletes} and overwrite ${overwrites} of the entries there ` +
    `(${
      examples.join(", ")
    }${more}), so nothing was changed. Check the path. ` +
    "If it is right, run again with --yes: what is replaced goes to the trash";
}

/**
 * Whether the source is another folder than last time, with next to nothing in it: the mount point of a disk
 * that is gone. Once that `wasSuspected`, a stray file or a restore that has only begun does not clear it.
 */
export function isSourceSwapped(
  source: { identity: number; entries: number },
  known: Reply<"open">["known"],
  wasSuspected: boolean,
): boolean {
  if (!known || known.sourceIdentity === source.identity) return false;
  return source.entries * (wasSuspected ? 2 : 10) < known.entries;
}

export function describeSwap(source: string, entries: number): string {
  const fullness = entries === 0 ? "empty" : "almost empty";
  return `the source ${source} is ${fullness}, and not the folder that was synced before, so nothing was deleted. ` +
    "Mount or restore it, or run again with --yes to mirror it as it is";
}
