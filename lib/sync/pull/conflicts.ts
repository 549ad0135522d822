import { topmostIn } from "../../tree/paths.ts";

/** The paths at which both sides of one destination have changed. Nothing is stored: a comparison finds them again. */
export class Conflicts {
  /** Rises with each conflict that is found. */
  serial = 0;
  readonly #paths = new Map<string, number>();

  /** `onChange` is given the paths that are new, or none when one has ended. */
  constructor(private readonly onChange: (added: string[]) => void) {}

  get size(): number {
    return this.#paths.size;
  }

  get paths(): string[] {
    return [...this.#paths.keys()].sort();
  }

  has(path: string): boolean {
    return this.#paths.has(path);
  }

  add(paths: string[]): void {
    const added = paths.filter((path) => !this.#paths.has(path));
    for (const path of paths) this.#paths.set(path, ++this.serial);
    if (added.length > 0) this.onChange(added);
  }

  /** Those at and below some paths. */
  within(paths: Set<string>): string[] {
    if (paths.size === 0) return [];
    return [...this.#paths.keys()].filter((path) =>
      topmostIn(paths, path) !== undefined
    );
  }

  /** Returns whether there was one. Nothing below a conflict has been compared, so that is then due. */
  end(path: string): boolean {
    const hadOne = this.#paths.delete(path);
    if (hadOne) this.onChange([]);
    return hadOne;
  }

  /** Ends those at and below some paths that have not been found again since `serial`, unless they are in doubt. */
  endUnconfirmed(
    compared: Set<string>,
    serial: number,
    isInDoubt: (path: string) => boolean,
  ): void {
    for (const [path, foundAt] of this.#paths) {
      if (
        foundAt <= serial && topmostIn(compared, path) !== undefined &&
        !isInDoubt(path)
      ) this.end(path);
    }
  }
}
