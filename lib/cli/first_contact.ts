import type { FirstContact } from "../project/events.ts";
import { printable } from "../system/printable.ts";
import { counted } from "./quantities.ts";

/** What a first sync would destroy, as printable lines. */
export function describeFirstContact(contact: FirstContact): string[] {
  const { target, root, deletes, overwrites, examples } = contact;
  return [
    {
      new: `This is the first sync to ${target}.`,
      replaced:
        `${target} was replaced by another folder. This is the first sync to it.`,
      deleting:
        `This is the first sync to ${target} that deletes what only it has.`,
    }[contact.occasion ?? "new"],
    `In ${root} it would delete ${counted(deletes, "path")} and overwrite ${
      counted(overwrites, "path")
    }:`,
    ...examples.map((path) => `  ${path}`),
    ...deletes + overwrites > examples.length ? ["  ..."] : [],
    'The files would be kept for a while: see "sicksync trash list".',
  ].map(printable);
}

/** Reads one line from the terminal. Anything but `y` or `yes` is a no, the end of input too. */
export async function readYesOrNo(): Promise<boolean> {
  const buffer = new Uint8Array(4096);
  const length = await Deno.stdin.read(buffer).catch(() => null);
  const answer = new TextDecoder().decode(buffer.subarray(0, length ?? 0));
  return /^y(es)?$/i.test(answer.trim());
}
