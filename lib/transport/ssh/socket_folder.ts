import { join } from "node:path";
import { describeError } from "../../system/errors.ts";
import { privateFolder, stateFolder } from "../../system/state_folder.ts";
import { DialError } from "../dial_error.ts";

/** macOS allows a socket's path 103 bytes, and ssh adds 17 to "/mux" while it binds. */
const LONGEST_FOLDER = 103 - 17 - "/mux".length;
/** ssh expands `%`, `~` and `${}` in a ControlPath. */
const PLAIN_PATH = /^\/[\w@+=,./-]*$/;

/** A new private folder for one login's sockets. */
export interface SocketFolder {
  path: string;
  controlPath: string;
}

/**
 * Makes the folder under ~/.sicksync, or in a temporary folder when the home's path is too long
 * for a socket. `furnish` may fill it, and may throw to have the next place tried.
 */
export function makeSocketFolder(
  furnish: (path: string) => void,
): SocketFolder {
  const places: (() => string | undefined)[] = [
    () => privateFolder(stateFolder(), "ssh"),
    () => Deno.env.get("XDG_RUNTIME_DIR"),
    () => Deno.env.get("TMPDIR"),
    () => "/tmp",
  ];
  const name = `sicksync-${crypto.getRandomValues(new Uint8Array(6)).toHex()}`;
  let fault: unknown;
  for (const place of places) {
    let made: string | undefined;
    try {
      const path = join(place() ?? "", name);
      if (path.length > LONGEST_FOLDER || !PLAIN_PATH.test(path)) continue;
      Deno.mkdirSync(path, { mode: 0o700 });
      made = path;
      // Some shared file systems hold no sockets, and ssh would give up after logging in.
      Deno.listen({ transport: "unix", path: join(path, "trial") }).close();
      furnish(path);
      return { path, controlPath: join(path, "mux") };
    } catch (error) {
      fault = error;
      if (made) Deno.removeSync(made, { recursive: true });
    }
  }
  throw new DialError(
    `There is no folder for ssh's control socket (${describeError(fault)})`,
    "Set TMPDIR to a writable folder with a short path, from which programs may run.",
    false,
  );
}
