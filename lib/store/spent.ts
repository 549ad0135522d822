import { sleep } from "../system/condition.ts";
import { ifPermitted } from "../system/file_errors.ts";
import { Slices } from "../system/slices.ts";

const MAX_BYTES = 64 << 20;
/** What a file takes on the disk at the least, so that the limit bounds their number too. */
const BLOCK_BYTES = 4096;
/** Nothing tells when a program such as git has done, but a pause of this length. */
const PAUSE_MS = 150;

/**
 * Old copies that have been replaced. They wait in the staging folder until the changes pause,
 * because freeing blocks is the slowest step of replacing a file, and holds up the disk's other users.
 */
export class SpentFiles implements Disposable {
  readonly #paths: string[] = [];
  #bytes = 0;
  #hasGrown = false;
  #isDropping = false;

  /** False when there is no room, and the caller has to remove it. */
  take(absolute: string, size: number): boolean {
    const bytes = this.#bytes + Math.max(size, BLOCK_BYTES);
    if (bytes > MAX_BYTES) return false;
    this.#paths.push(absolute);
    [this.#bytes, this.#hasGrown] = [bytes, true];
    if (!this.#isDropping) void this.#dropInPauses();
    return true;
  }

  /** Removes them all at once. */
  drop(): void {
    while (this.#dropOne());
  }

  [Symbol.dispose](): void {
    this.drop();
  }

  async #dropInPauses(): Promise<void> {
    const slices = new Slices();
    this.#isDropping = true;
    do {
      if (slices.due()) await slices.pause();
      while (this.#hasGrown) {
        this.#hasGrown = false;
        await sleep(PAUSE_MS);
      }
    } while (this.#dropOne());
    this.#isDropping = false;
  }

  #dropOne(): boolean {
    const path = this.#paths.pop();
    if (path === undefined) this.#bytes = 0;
    else ifPermitted(() => Deno.removeSync(path));
    return path !== undefined;
  }
}
