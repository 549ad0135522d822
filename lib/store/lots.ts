import { isMissing } from "../system/errors.ts";
import type { Slices } from "../system/slices.ts";
import { privateFolder } from "../system/state_folder.ts";
import { FileReader } from "../tree/file_reader.ts";
import { childOf, parentOf, under } from "../tree/paths.ts";
import { readFolder } from "../tree/read_folder.ts";
import { PERMISSIONS, statOf } from "../tree/stat.ts";
import type { Kept, Reply } from "../wire/methods.ts";
import { isReachable } from "./root.ts";

export const DAY_MS = 86_400_000;
const CHUNK_BYTES = 1 << 20;

function lotName(time: number): string {
  return new Date(time).toISOString().replaceAll(":", "-");
}

/** When a lot was begun. NaN for a name that is no lot's. */
export function lotTime(id: string): number {
  return Date.parse(id.replace(/T(\d\d)-(\d\d)-/, "T$1:$2:"));
}

/** Kept files, as plain files at `<folder>/<lot>/<their path in the tree>`. A lot is named for a moment. */
export class Lots {
  constructor(readonly folder: string, private readonly root: string) {}

  /** Makes an empty lot, and returns its id. */
  begin(): string {
    let time = Date.now();
    while (statOf(`${this.folder}/${lotName(time)}`)) time++;
    privateFolder(this.folder, lotName(time));
    const about = `${this.folder}/about.json`;
    if (!statOf(about)) {
      const text = JSON.stringify({ version: 1, root: this.root }) + "\n";
      Deno.writeTextFileSync(about, text, { mode: 0o600 });
    }
    return lotName(time);
  }

  /** Makes the folders for a file in a lot, and returns the absolute path to put it at. */
  prepare(id: string, path: string): string {
    const storedAt = `${this.folder}/${id}/${path}`;
    privateFolder(parentOf(storedAt));
    return storedAt;
  }

  /** Whether a lot has neither this path nor a file or link on the way to it. */
  isFree(id: string, path: string): boolean {
    for (let each = path; each !== ""; each = parentOf(each)) {
      const kind = statOf(`${this.folder}/${id}/${each}`)?.kind;
      if (kind && (each === path || kind !== "folder")) return false;
    }
    return true;
  }

  drop(id: string): void {
    try {
      Deno.removeSync(`${this.folder}/${id}`, { recursive: true });
    } catch (error) {
      // Another process may be dropping the same lot.
      if (!isMissing(error)) throw error;
    }
  }

  /** Drops every lot, with whatever lies beside it under its name, and says how much that was. */
  async empty(slices: Slices): Promise<Reply<"emptyTrash">> {
    const dropped = { files: 0, bytes: 0 };
    for (const { size } of this.list()) {
      dropped.files++;
      dropped.bytes += size;
      if (slices.due()) await slices.pause();
    }
    for (const name of namesIn(this.folder)) {
      if (!isNaN(lotTime(name.replace(/\.json$/, "")))) this.drop(name);
      if (slices.due()) await slices.pause();
    }
    return dropped;
  }

  /** Oldest first. */
  ids(): string[] {
    return namesIn(this.folder).filter((name) => !isNaN(lotTime(name)));
  }

  /** Every kept file and link, oldest first. */
  *list(): Generator<Kept> {
    for (const id of this.ids()) yield* this.contents(id);
  }

  *contents(id: string, path = ""): Generator<Kept> {
    const storedAt = under(`${this.folder}/${id}`, path);
    const stat = statOf(storedAt);
    if (stat?.kind === "folder") {
      for (const name of namesIn(storedAt)) {
        yield* this.contents(id, childOf(path, name));
      }
    } else if (stat && path !== "") {
      yield { id, path, size: stat.size, trashedAt: lotTime(id), storedAt };
    }
  }

  read(id: string, path: string, offset: number): Reply<"readTrash"> {
    const stored = `${this.folder}/${id}/${path}`;
    const stat = isReachable(this.folder, parentOf(`${id}/${path}`))
      ? statOf(stored)
      : null;
    if (stat?.kind !== "file" && stat?.kind !== "link") {
      throw new Error(
        `${path} is not in the trash. "sicksync trash list" shows what is`,
      );
    }
    const facts = { mode: stat.mode & PERMISSIONS, mtime: stat.mtime };
    if (stat.kind === "link") {
      const target = Deno.readLinkSync(stored);
      return { ...facts, data: new Uint8Array(), target };
    }
    using file = new FileReader(stored);
    const length = Math.min(CHUNK_BYTES, Math.max(0, stat.size - offset));
    const data = file.read(new Uint8Array(length), offset);
    return { ...facts, data, target: null };
  }
}

/** Sorted. None for a folder that is not there. */
export function namesIn(folder: string): string[] {
  try {
    return readFolder(folder).sort();
  } catch (error) {
    if (isMissing(error)) return [];
    throw error;
  }
}
