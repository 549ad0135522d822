import { resolve } from "node:path";
import { UserError } from "../system/errors.ts";

/** Whether a word names a destination: by its host, with or without the user, or in full. */
function names(word: string, target: string): boolean {
  if (target.startsWith("/")) {
    return word.includes("/") && resolve(word) === target;
  }
  const login = /^((?:[^:]*@)?\[[^\]]*\]|[^:]*):/.exec(target)?.[1] ?? "";
  const host = login.slice(login.lastIndexOf("@") + 1);
  const hostAndPath = host + target.slice(login.length);
  return [target, hostAndPath, login, host, host.replace(/^\[|\]$/g, "")]
    .includes(word);
}

/** The targets that the values of `--on` name. Throws UserError for a value that names none. */
export function chooseTargets(
  on: readonly string[],
  targets: string[],
): string[] {
  const unknown = on.find((word) =>
    !targets.some((target) => names(word, target))
  );
  if (unknown === undefined) {
    return targets.filter((target) => on.some((word) => names(word, target)));
  }
  throw new UserError(
    `--on ${unknown} names no destination`,
    `Give the host or the whole name of one of these: ${targets.join(", ")}.`,
  );
}
