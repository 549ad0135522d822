import { join, resolve } from "node:path";
import { errorCode, isMissing, UserError } from "../system/errors.ts";
import { homeFolder, stateFolder } from "../system/state_folder.ts";

/** The name of a project's file, and in the home folder that of the global list. */
export const CONFIG_NAME = ".sicksync-config.json";

export function listFile(): string {
  return join(homeFolder(), CONFIG_NAME);
}

/** Where sicksync 2 kept all projects. */
export function olderListFile(): string {
  return join(stateFolder(), "config.json");
}

/** Refuses what no path can be, and `~name`, which would otherwise make a folder of that name. */
export function checkPath(path: string): void {
  if (path.includes("\0")) {
    throw new UserError("A path holds a NUL character", "Remove it.");
  }
  if (/^~[^/]/.test(path)) {
    throw new UserError(
      `"${path}" seems to name another user's home`,
      "Write the full path, or ./ before it if the name does begin with ~.",
    );
  }
}

/** The absolute form of a local path that may begin with `~/`, or be relative to `base`. */
export function resolveLocal(base: string, path: string): string {
  checkPath(path);
  return path.startsWith("~")
    ? resolve(homeFolder() + path.slice(1))
    : resolve(base, path);
}

/** Writes a path under the home folder with `~`. */
export function shortenHome(path: string): string {
  const home = [resolve(homeFolder()), realPath(homeFolder())]
    .find((home) => `${path}/`.startsWith(`${home}/`));
  return home ? `~${path.slice(home.length)}` : path;
}

/** The path with symlinks resolved, or as it is where it cannot be followed. */
export function realPath(path: string): string {
  try {
    return Deno.realPathSync(path);
  } catch {
    return path;
  }
}

export function isHome(folder: string): boolean {
  return realPath(folder) === realPath(homeFolder());
}

/** Whether there is an entry at the path. A dangling symlink is one, so that it gets reported. */
export function exists(path: string): boolean {
  try {
    Deno.lstatSync(path);
    return true;
  } catch (error) {
    if (isMissing(error) || errorCode(error) === "EACCES") return false;
    throw new UserError(
      `Cannot look at ${path} (${errorCode(error) ?? String(error)})`,
      "Check the path.",
    );
  }
}

/** Like `Deno.cwd`, with a cure when the folder was deleted under the shell. */
export function currentFolder(): string {
  try {
    return Deno.cwd();
  } catch {
    throw new UserError(
      "The current folder is gone or cannot be read",
      "Change to another one.",
    );
  }
}
