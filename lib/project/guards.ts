/** The checks that stand between a wrong path and someone's files. They take data and return data. */
import type { Reply } from "../wire/methods.ts";
import type { FirstContact } from "./events.ts";
import type { IgnoredFiles } from "../source/ignored_by_git.ts";
import type { Plan } from "../sync/plan.ts";

const EXAMPLES = 8;

/**
 * What a plan would destroy that the user has not been shown, or null for nothing. At a first contact that is
 * all that it deletes or overwrites. After runs that left strays alone, it is the strays. Equal content never counts.
 */
export function firstContact(
  plan: Plan,
  target: string,
  { root, known, wasReplaced }: Reply<"open">,
  ignoredByGit: IgnoredFiles | null,
): FirstContact | null {
  const contact: FirstContact = {
    target,
    root,
    occasion: known ? "deleting" : wasReplaced ? "replaced" : "new",
    deletes: 0,
    overwrites: 0,
    examples: [],
    ...ignoredByGit && { ignoredByGit },
  };
  for (const { path, difference, job } of plan.findings) {
    if (known && (known.coversStrays || job.do !== "remove" || !job.isStray)) {
      continue;
    }
    if (job.do === "pull") {
      if (difference !== "content" && difference !== "type") continue;
      const here = contact.overwritesHere ??= { count: 0, examples: [] };
      if (here.count++ < EXAMPLES) here.examples.push(path);
      continue;
    }
    if (difference === "extra") contact.deletes++;
    else if (difference === "content" || difference === "type") {
      contact.overwrites++;
    } else continue;
    if (contact.examples.length < EXAMPLES) contact.examples.push(path);
  }
  return contact.deletes + contact.overwrites > 0 || ignoredByGit ||
      contact.overwritesHere
    ? contact
    : null;
}

export function describeFirstContact(
  {
    root,
    occasion = "new",
    deletes,
    overwrites,
    examples,
    ignoredByGit,
    overwritesHere,
  }: FirstContact,
): string {
  const cure =
    "If it is right, run again with --yes: what is replaced goes to the trash" +
    (occasion === "replaced"
      ? '. A running project takes "sicksync resume --yes"'
      : "");
  if (overwritesHere && deletes + overwrites === 0) {
    const { count, examples } = overwritesHere;
    return `the first pull from ${root} would overwrite ${count} of the files here ` +
      `(${examples.join(", ")}${
        count > examples.length ? ", ..." : ""
      }), so nothing was changed. Check the path. ${cure}`;
  }
  if (ignoredByGit && deletes + overwrites === 0) {
    return `the first sync to ${root} would send what git ignores (${
      ignoredByGit.examples.join(", ")
    }), so nothing was sent. ` +
      'To keep such files here, set "ignoreGitignore": "git" or pass --ignore-gitignore git. To send them, run again with --yes';
  }
  const more = deletes + overwrites > examples.length ? ", ..." : "";
  const subject = {
    new: `the first sync to ${root}`,
    replaced:
      `${root} was replaced by another folder since the last sync, or its ledger was lost, as in a new container. The first sync to it`,
    deleting:
      `earlier syncs left alone what only ${root} has. The first sync that mirrors it`,
  }[occasion];
  if (occasion === "deleting") {
    return `${subject} would delete ${deletes} of the entries there (${
      examples.join(", ")
    }${more}) ` +
      `and undo any edit made there, so nothing was changed. Check the path and the mode. ${cure}`;
  }
  return `${subject} would delete ${deletes} and overwrite ${overwrites} of the entries there ` +
    `(${examples.join(", ")}${more})${
      overwritesHere ? ` and overwrite ${overwritesHere.count} here` : ""
    }, so nothing was changed. Check the path. ${cure}`;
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
  return `the source ${source} is ${fullness}, and not the folder that was synced before, so its copy is kept. ` +
    "Mount or restore it, or run again with --yes to mirror it as it is";
}
