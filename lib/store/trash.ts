import { errorCode, isMissing } from "../system/errors.ts";
import { describeFileError } from "../system/file_errors.ts";
import { privateFolder } from "../system/state_folder.ts";
import { childOf, parentOf, under } from "../tree/paths.ts";
import { readFolder } from "../tree/read_folder.ts";
import { FileReader } from "../tree/file_reader.ts";
import { PERMISSIONS, type Stat, statOf } from "../tree/stat.ts";
import type { Kept, Reply } from "../wire/methods.ts";
import { isReachable } from "./root.ts";

const DAY_MS = 86_400_000;
const MAX_AGE_DAYS = 30;
const MAX_GIB = 10;
/** Nothing younger than this is dropped to make room: its owner may not have missed it yet. */
const SAFE_DAYS = 7;
const CHUNK_BYTES = 1 << 20;

/** A lot is a folder named for the moment at which its files were trashed. */
function lotName(time: number): string {
  return new Date(time).toISOString().replaceAll(":", "-");
}

function lotTime(name: string): number {
  return Date.parse(name.replace(/T(\d\d)-(\d\d)-/, "T$1:$2:"));
}

/** One destination's trash: plain files at `<folder>/<lot>/<their path in the tree>`. */
export class Trash {
  #bytes: number | null = null;

  constructor(private readonly folder: string, private readonly root: string) {}

  /** The absolute path for a new lot. It is made when the first file comes. */
  newLot(): string {
    let time = Date.now();
    while (statOf(`${this.folder}/${lotName(time)}`)) time++;
    return `${this.folder}/${lotName(time)}`;
  }

  /**
   * Puts a copy of a file or link into a lot, and leaves the original, so that it can be replaced without
   * a moment's absence. Throws, with cause and cure, when it cannot be kept.
   */
  async keep(lot: string, path: string, stat: Stat): Promise<void> {
    const original = under(this.root, path);
    const copy = under(lot, path);
    try {
      this.#makeRoom(stat.size);
      privateFolder(parentOf(copy));
      this.#label();
      if (stat.kind === "link") {
        Deno.symlinkSync(Deno.readLinkSync(original), copy);
      } else await duplicate(original, copy, stat);
      this.#bytes = (this.#bytes ?? 0) + stat.size;
    } catch (cause) {
      const why = describeFileError(cause);
      throw new Error(
        `left as it is, because it cannot be kept in the trash at ${this.folder}: ${why}`,
        { cause },
      );
    }
  }

  #label(): void {
    const path = `${this.folder}/about.json`;
    if (statOf(path)) return;
    Deno.writeTextFileSync(
      path,
      JSON.stringify({ version: 1, root: this.root }) + "\n",
      { mode: 0o600 },
    );
  }

  #makeRoom(size: number): void {
    const limit = MAX_GIB * 2 ** 30;
    if (this.#bytes !== null && this.#bytes + size <= limit) return;
    this.#bytes = bytesOf(this.list());
    for (const lot of size <= limit ? this.#lots() : []) {
      if (this.#bytes + size <= limit || !isOlder(lot, SAFE_DAYS)) break;
      this.#bytes -= bytesOf(this.#contents(lot, ""));
      this.#drop(lot);
    }
    if (this.#bytes + size <= limit) return;
    throw new Error(
      `it would pass the trash's limit of ${MAX_GIB} GiB. Move the file away, or empty the trash`,
    );
  }

  /** Drops the lots that are past the age limit. */
  expire(): void {
    for (const lot of this.#lots()) {
      if (isOlder(lot, MAX_AGE_DAYS)) this.#drop(lot);
    }
  }

  #drop(lot: string): void {
    Deno.removeSync(`${this.folder}/${lot}`, { recursive: true });
  }

  #lots(): string[] {
    try {
      return readFolder(this.folder).filter((name) => !isNaN(lotTime(name)))
        .sort();
    } catch (error) {
      if (isMissing(error)) return [];
      throw error;
    }
  }

  /** Every kept file and link, oldest first. */
  *list(): Generator<Kept> {
    for (const lot of this.#lots()) yield* this.#contents(lot, "");
  }

  *#contents(id: string, path: string): Generator<Kept> {
    const storedAt = under(`${this.folder}/${id}`, path);
    const stat = statOf(storedAt);
    if (stat?.kind === "folder") {
      for (const name of readFolder(storedAt).sort()) {
        yield* this.#contents(id, childOf(path, name));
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
      return {
        ...facts,
        data: new Uint8Array(),
        target: Deno.readLinkSync(stored),
      };
    }
    using file = new FileReader(stored);
    const length = Math.min(CHUNK_BYTES, Math.max(0, stat.size - offset));
    return {
      ...facts,
      data: file.read(new Uint8Array(length), offset),
      target: null,
    };
  }
}

function isOlder(lot: string, days: number): boolean {
  return Date.now() - lotTime(lot) > days * DAY_MS;
}

function bytesOf(files: Iterable<Kept>): number {
  let bytes = 0;
  for (const { size } of files) bytes += size;
  return bytes;
}

/** A hard link where that is possible and the file has no other name through which it could still change. */
async function duplicate(
  original: string,
  copy: string,
  stat: Stat,
): Promise<void> {
  try {
    if (Deno.lstatSync(original).nlink === 1) {
      return Deno.linkSync(original, copy);
    }
  } catch (error) {
    if (errorCode(error) === "EEXIST") throw error;
  }
  try {
    await Deno.copyFile(original, copy);
    Deno.utimeSync(copy, new Date(stat.mtime), new Date(stat.mtime));
    const now = statOf(original);
    if (now?.size !== stat.size || now.mtime !== stat.mtime) {
      throw new Error("it is being written to");
    }
  } catch (error) {
    if (statOf(copy)) Deno.removeSync(copy);
    throw error;
  }
}
