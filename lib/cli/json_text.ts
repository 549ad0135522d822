import { printable } from "../system/printable.ts";

/** One line of JSON that is safe on a terminal, and still parses to exactly the same value. */
export function jsonText(value: unknown): string {
  return JSON.stringify(value).replace(
    /[^ -~]/g,
    (unit) =>
      printable(unit) === unit
        ? unit
        : `\\u${unit.charCodeAt(0).toString(16).padStart(4, "0")}`,
  );
}
