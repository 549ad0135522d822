import assert from "node:assert/strict";
import { existsSync, rmSync } from "node:fs";
import { exchange } from "../../lib/store/native_rename.ts";
import { IS_ROOT, listTree, NOBODY } from "./mod.ts";

/**
 * Someone else who writes at a destination. Each write leaves a mark of its own, and the rival destroys none of
 * them itself, so a mark that is nowhere to be found was destroyed by sicksync.
 */
export class Rival {
  written = 0;
  readonly #unseen = new Map<string, string>();
  #hasLocked = false;

  /** What it takes out of `root` goes to `attic`. */
  constructor(
    private readonly root: string,
    private readonly attic: string,
    private readonly random: (limit: number) => number,
  ) {
    Deno.mkdirSync(attic, { recursive: true });
  }

  /** Does something at a path of the root, if the file system will have it. */
  write(path: string): void {
    const mark = `<<${String(this.written).padStart(9, "0")}>>`;
    const roll = this.random(100);
    try {
      if (
        !this.#act(`${this.root}/${path}`, new TextEncoder().encode(mark), roll)
      ) return;
      this.written++;
      this.#unseen.set(mark, `${path} (${roll})`);
    } catch (error) {
      if (error.code === undefined) throw error;
    }
  }

  #act(path: string, mark: Uint8Array, roll: number): boolean {
    const spare = `${this.attic}/${crypto.randomUUID()}`;
    const info = existsSync(path) ? Deno.lstatSync(path) : null;
    if (!info || info.isDirectory && roll < 90) {
      const name = info ? `${path}/made there ${this.random(3)}` : path;
      Deno.writeFileSync(name, mark, { createNew: true });
      return true;
    }
    if (info.isDirectory) return this.#lock(path, mark);
    if (!info.isFile) return false;
    if (roll < 40) {
      Deno.writeFileSync(path, mark, { append: true, create: false });
    } else if (roll < 70) {
      Deno.writeFileSync(spare, mark);
      if (IS_ROOT && roll % 2 === 0) Deno.chownSync(spare, NOBODY, NOBODY);
      const isSwapped = exchange(path, spare);
      if (!isSwapped) Deno.removeSync(spare);
      return isSwapped;
    } else if (roll < 90) {
      // The same size and the same time.
      using file = Deno.openSync(path, { read: true, write: true });
      const { size, mtime } = file.statSync();
      const start = new Uint8Array(2 * mark.length);
      file.readSync(start);
      if (size < start.length || size > 100_000 || start.includes(mark[0])) {
        return false;
      }
      file.seekSync(0, Deno.SeekMode.Start);
      file.writeSync(mark);
      file.utimeSync(mtime, mtime);
    } else {
      Deno.renameSync(path, spare);
      return false;
    }
    return true;
  }

  /** Leaves a file that the login cannot delete, in a folder of root's. */
  #lock(folder: string, mark: Uint8Array): boolean {
    if (!IS_ROOT || this.#hasLocked) return false;
    Deno.mkdirSync(`${folder}/locked`);
    this.#hasLocked = true;
    Deno.writeFileSync(`${folder}/locked/file`, mark);
    return true;
  }

  /** Hands the folders of root's to the login, wherever they have moved. */
  unlock(): void {
    if (!this.#hasLocked) return;
    this.#hasLocked = false;
    const args = [
      this.root,
      "-type",
      "d",
      "-uid",
      "0",
      "-exec",
      "chown",
      `${NOBODY}`,
      "{}",
      "+",
    ];
    // It fails if a folder moves under it, and then has to look again.
    while (!new Deno.Command("find", { args }).outputSync().success);
  }

  /** Fails unless every mark is in the tree, the attic or the trash. Then it empties those two. */
  assertNothingLost(trash: string): void {
    for (
      const folder of [this.root, this.attic, trash].filter((each) =>
        existsSync(each)
      )
    ) {
      for (const path of listTree(folder)) {
        if (!Deno.lstatSync(`${folder}/${path}`).isFile) continue;
        const text = new TextDecoder("latin1").decode(
          Deno.readFileSync(`${folder}/${path}`),
        );
        for (const [mark] of text.matchAll(/<<\d{9}>>/g)) {
          this.#unseen.delete(mark);
        }
      }
    }
    assert.deepEqual(this.#unseen, new Map(), "these writes are lost");
    for (const folder of [this.attic, trash]) {
      rmSync(folder, { recursive: true, force: true });
    }
    Deno.mkdirSync(this.attic);
  }
}
