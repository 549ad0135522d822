/**
 * Replaces each `%name%` that `lookup` knows, and `%%` by `%`. What is put in is never looked at
 * again, so a file name cannot smuggle a substitution in.
 */
export function substitute(
  text: string,
  lookup: (name: string) => string | undefined,
): string {
  return text.replace(/%([^%]*)%/g, (whole, name: string) => {
    if (name === "") return "%";
    return name === "PID" ? String(Deno.pid) : lookup(name) ?? whole;
  });
}

/** The names between percent signs in the text. */
export function namesIn(text: string): string[] {
  return [...text.matchAll(/%([^%]*)%/g)].map((match) => match[1]);
}
