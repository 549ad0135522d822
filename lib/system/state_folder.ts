import { join } from "node:path";
import { UserError } from "./errors.ts";

/** The user's home folder, from `HOME`. */
export function homeFolder(): string {
  const home = Deno.env.get("HOME");
  if (home) return home;
  throw new UserError("HOME is not set", "Set HOME to your home folder.");
}

/** Where run-time state lives unless a destination names an `agentDirectory`. */
export function stateFolder(): string {
  return join(homeFolder(), ".sicksync");
}

/** Joins the parts, makes sure that the folder exists, and returns it. New folders are the user's alone. */
export function privateFolder(...parts: string[]): string {
  const path = join(...parts);
  Deno.mkdirSync(path, { recursive: true, mode: 0o700 });
  return path;
}
