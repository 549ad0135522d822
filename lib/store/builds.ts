/**
 * A file that lands while a build runs may be read by it in its old version, and still end up older than the
 * build's outputs. So it is stamped again when the build ends, and the next one takes it for new.
 */
import { ifPermitted } from "../system/file_errors.ts";
import { statOf } from "../tree/stat.ts";

/** For each command that runs in this process: its root, and the inode of each file that has landed there since. */
const running = new Set<{ root: string; landed: Map<string, number> }>();

/** A time that is later than that of any file written so far, though those have fractions of a millisecond. */
export function arrivalTime(): number {
  return Date.now() + 1;
}

/** Call when a file has been stamped with its time of arrival. */
export function noteArrival(root: string, absolute: string): void {
  for (const build of running) {
    const inode = build.root === root && statOf(absolute)?.ino;
    if (inode) build.landed.set(absolute, inode);
  }
}

/** Stamps a file with the present time, unless it has another name through which that would show. */
export function stampAgain(absolute: string, inode?: number): void {
  ifPermitted(() => {
    const stat = statOf(absolute);
    if (
      stat?.kind !== "file" || stat.nlink > 1 ||
      stat.ino !== (inode ?? stat.ino)
    ) return;
    Deno.utimeSync(absolute, new Date(), new Date(arrivalTime()));
  });
}

/** Call as a command starts in a root, and dispose of the result when it has ended. */
export function beginBuild(root: string): Disposable {
  const build = { root, landed: new Map<string, number>() };
  running.add(build);
  return {
    [Symbol.dispose](): void {
      running.delete(build);
      for (const [absolute, inode] of build.landed) stampAgain(absolute, inode);
    },
  };
}
