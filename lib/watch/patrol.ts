import { errorCode } from "../system/errors.ts";
import { unlessRefused } from "../system/file_errors.ts";

const ROUND_MS = 4000;

/**
 * Looks for what no Deno.watchFs ever reports: a link that cannot be resolved, because it loops, or
 * leads through a file or a forbidden folder. It reads only folders whose time has changed.
 */
export class Patrol {
  readonly #times = new Map<string, number | undefined>();
  readonly #timer = setInterval(() => this.#round(), ROUND_MS);

  constructor(
    private readonly root: string,
    private readonly folders: readonly string[],
    private readonly onFound: () => void,
  ) {}

  close(): void {
    clearInterval(this.#timer);
  }

  #round(): void {
    for (const folder of this.folders) {
      if (unlessRefused(() => this.#hasNewTrouble(`${this.root}/${folder}`))) {
        return this.onFound();
      }
    }
  }

  #hasNewTrouble(folder: string): boolean {
    const time = Deno.statSync(folder).mtime?.getTime();
    if (this.#times.get(folder) === time) return false;
    this.#times.set(folder, time);
    return [...Deno.readDirSync(folder)].some(({ name, isSymlink }) =>
      isSymlink && isUnresolvable(`${folder}/${name}`)
    );
  }
}

/** A link that merely dangles does get its event. */
function isUnresolvable(link: string): boolean {
  try {
    Deno.statSync(link);
    return false;
  } catch (error) {
    return errorCode(error) !== "ENOENT";
  }
}
