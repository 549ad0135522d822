import { basename } from "node:path";

/** What an alias looks like: nothing that the command line would take for a path or a flag. */
export const ALIAS = /^(?!-|\.\.?$)[^/:]+$/;
export const ALIAS_RULE = "a name with no / or : in it and no - at its start";

/** Whether an argument is a path. Any other is a command or an alias. */
export function isPathArgument(argument: string): boolean {
  return /[/:]|^\.\.?$/.test(argument);
}

/** The alias of a project that was given none. */
export function aliasFor(folder: string): string {
  return basename(folder).replace(/^-|:/g, "_") || "root";
}
