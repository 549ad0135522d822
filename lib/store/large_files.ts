import { LARGE_BYTES } from "../sync/moves.ts";
import { childOf, under } from "../tree/paths.ts";
import type { Site } from "./batch.ts";
import { type FolderRecord, recordAt } from "./records.ts";

/** A file that may still have the content of this hash. */
export interface Candidate {
  absolute: string;
  hash: number;
}

/** The large files that a destination has, or has lately deleted, by size. Their content need not be sent again. */
export class LargeFiles {
  /** Made from the ledger when first needed. It may name paths that have changed since. */
  #paths: Map<number, Set<string>> | null = null;

  constructor(
    private readonly site: Pick<Site, "root" | "ledger" | "deleted">,
  ) {}

  /** Call when a path has got a new baseline. */
  note(path: string): void {
    const record = this.#paths && recordAt(this.site.ledger.root, path);
    if (record?.kind === "file") this.#add(path, record.size);
    else if (record?.kind === "folder") this.#addAll(record, path);
  }

  ofSize(size: number, except: string): Candidate[] {
    const { root, ledger, deleted } = this.site;
    if (!this.#paths) {
      this.#paths = new Map();
      this.#addAll(ledger.root, "");
    }
    const found = deleted.large.filter((each) => each.size === size).reverse();
    const paths = this.#paths.get(size);
    for (const path of paths ?? []) {
      const record = recordAt(ledger.root, path);
      if (record?.kind !== "file" || record.size !== size) paths?.delete(path);
      else if (path !== except) {
        found.push({
          absolute: under(root.path, path),
          hash: record.hash,
          size,
        });
      }
    }
    return found;
  }

  #add(path: string, size: number): void {
    if (size >= LARGE_BYTES) {
      this.#paths?.set(size, (this.#paths.get(size) ?? new Set()).add(path));
    }
  }

  #addAll(folder: FolderRecord, path: string): void {
    for (const [name, record] of folder.children) {
      if (record.kind === "folder") this.#addAll(record, childOf(path, name));
      else if (record.size >= LARGE_BYTES) {
        this.#add(childOf(path, name), record.size);
      }
    }
  }
}
