import { Buffer } from "node:buffer";
import { namesIn, substitute } from "./substitute.ts";
import type { Values } from "./values.ts";

/** Far below any system's limit on arguments and environment together, 128 KiB at the least. */
const MOST_ARGUMENT_BYTES = 96 * 1024;
/** A pointer, a closing zero, and a `./` in front. */
const BYTES_PER_ARGUMENT = 11;

/** The arguments for a mode, as given or by default, with `%RSYNC-ARGS%` spelled out. */
export function argumentTemplate(values: Values, recursive: boolean): string[] {
  const excludes = !values.isOn("rsync-prefer-include");
  const defaults: Record<string, string> = {
    simple: "sync %label% %EVENT-MASK% %INCLUDE-LIST%",
    direct: "%INCLUDE-LIST% %destination-dir%/",
    shell: recursive
      ? "initialsync %label% %INCLUDE-LIST%"
      : "synclist %label% %INCLUDE-LIST-PATH%",
    rsyncdirect: "%RSYNC-ARGS% %watch-dir%/ %destination-dir%/",
    rsyncshell: `rsynclist %label% %INCLUDE-LIST-PATH%${
      excludes ? " %EXCLUDE-LIST-PATH%" : ""
    }`,
  };
  const rsyncArguments = [
    "-aH",
    "--delete",
    ...excludes ? ["--exclude-from", "%EXCLUDE-LIST-PATH%"] : [],
    "--include-from",
    "%INCLUDE-LIST-PATH%",
    "--exclude=*",
  ];
  const template = [
    recursive ? values.handlerArguments("---") : [],
    values.handlerArguments("--"),
  ].find((given) => given.length > 0) ??
    defaults[values.text("mode")]?.split(" ") ?? [];
  // An example in clsync's manual has an older spelling, in which both lists are files.
  const isOld = mentions(template, "EXCLUDE-LIST");
  return template.flatMap((word) => {
    if (word === "%RSYNC-ARGS%") return rsyncArguments;
    return isOld ? word.replace(/%((?:IN|EX)CLUDE-LIST)%/g, "%$1-PATH%") : word;
  });
}

/** Whether any of the words holds `%name%`. */
export function mentions(template: readonly string[], name: string): boolean {
  return template.some((word) => namesIn(word).includes(name));
}

/** Fills a template in. A word with `%INCLUDE-LIST%` in it comes once for each path. */
export function fillIn(
  template: readonly string[],
  paths: readonly string[],
  lookup: (name: string) => string | undefined,
): string[] {
  return template.flatMap((word) => {
    if (!mentions([word], "INCLUDE-LIST")) return substitute(word, lookup);
    return paths.map((path) => {
      const name = path.startsWith("-") ? `./${path}` : path;
      return word === "%INCLUDE-LIST%" ? name : substitute(
        word,
        (it) => it === "INCLUDE-LIST" ? name : lookup(it),
      );
    });
  });
}

/** Cuts a list into parts whose costs add up to no more than `limit`, unless one item alone does. */
export function partition<T>(
  items: readonly T[],
  limit: number,
  cost: (item: T) => number,
): T[][] {
  const parts: T[][] = [];
  let spent = Infinity;
  for (const item of items) {
    const price = cost(item);
    if (parts.length === 0 || spent + price > limit) {
      parts.push([]);
      spent = 0;
    }
    parts[parts.length - 1].push(item);
    spent += price;
  }
  return parts;
}

/** Cuts a list into parts that each fit on one command line of this template. */
export function fitCommandLine<T extends { path: string }>(
  template: readonly string[],
  items: T[],
): T[][] {
  const words = template.filter((word) => mentions([word], "INCLUDE-LIST"));
  if (words.length === 0) return [items];
  const around = words.reduce(
    (sum, word) =>
      sum + Buffer.byteLength(word.replace("%INCLUDE-LIST%", "")) +
      BYTES_PER_ARGUMENT,
    0,
  );
  return partition(
    items,
    MOST_ARGUMENT_BYTES,
    ({ path }) => around + words.length * Buffer.byteLength(path),
  );
}
