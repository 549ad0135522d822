import { resolve } from "node:path";
import { UserError } from "../system/errors.ts";
import { viaName } from "../transport/host.ts";
import { parseDestination } from "./destination.ts";
import { containerIn } from "./destination_url.ts";

/** Whether a word names a destination: by its host or container, with or without the user, or in full. */
export function names(word: string, target: string): boolean {
  const { container } = containerIn(target) ?? {};
  if (container) {
    return [target, container.name, viaName(container.via)].includes(word);
  }
  const [, plain, via] = /^(.*) \(via (.*)\)$/s.exec(target) ?? [];
  if (via) return word === target || word === via || names(word, plain);
  if (word.startsWith("ssh://")) word = parseDestination(word, "/").target;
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
