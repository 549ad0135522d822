import { stderr } from "../system/output.ts";
import { printable } from "../system/printable.ts";
import { fitMessage } from "./layout.ts";

/** Writes a message, which may hold any text, to standard error. */
export function warn(message: string): void {
  stderr.line(fitMessage(printable(message)));
}

/** The same, for an error of the whole command. */
export function complain(message: string): void {
  warn(`sicksync: ${message}`);
}
