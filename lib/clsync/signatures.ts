import { Failure } from "./failure.ts";

const FIELDS = [
  "dev",
  "ino",
  "mode",
  "nlink",
  "uid",
  "gid",
  "rdev",
  "size",
  "blksize",
  "blocks",
  "atime",
  "mtime",
  "ctime",
] as const;
export type Field = typeof FIELDS[number];

/** The fields that `--modification-signature` names. */
export function signatureFields(names: readonly string[]): Field[] {
  return names.flatMap((name) => {
    if (name === "*") return FIELDS.filter((field) => field !== "nlink");
    const field = FIELDS.find((known) => known === name);
    if (field) return field;
    throw new Failure(
      `--modification-signature takes * or ${
        FIELDS.join(", ")
      }, not "${name}".`,
    );
  });
}

/** Remembers how each path looked at its last event. */
export class Signatures {
  readonly #seen = new Map<string, string>();

  /** Whether an event is news. The first one for a path always is, and so is a removal. */
  changed(path: string, info: Deno.FileInfo | null, fields: Field[]): boolean {
    if (fields.length === 0) return true;
    const before = this.#seen.get(path);
    if (info === null) {
      this.#seen.delete(path);
      return true;
    }
    const now = fields.map((field) => Number(info[field])).join();
    this.#seen.set(path, now);
    return now !== before;
  }
}
