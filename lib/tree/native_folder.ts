/** Reads a folder through the kernel's own call, which takes half the time of `Deno.readDir`. Linux only. */
import { bindLibc, checked, cPath } from "../system/libc.ts";

const IS_X64 = Deno.build.arch === "x86_64";
const GETDENTS64 = IS_X64 ? 217 : 61;
/** O_DIRECTORY | O_CLOEXEC */
const OPEN_FOLDER = (IS_X64 ? 0x1_0000 : 0x4000) | 0x8_0000;
/** Where a record has its own length, its type and its name. */
const [LENGTH_AT, TYPE_AT, NAME_AT] = [16, 18, 19];

const libc = bindLibc({
  open: { parameters: ["buffer", "i32"], result: "i32" },
  close: { parameters: ["i32"], result: "i32" },
  syscall: { parameters: ["i32", "i32", "buffer", "u32"], result: "i32" },
});

const records = new Uint8Array(64 << 10);
/** The names of one call's records, with a slash after each: one long text decodes faster than many short ones. */
const joined = new Uint8Array(records.length);
const utf8 = new TextDecoder("utf-8", { ignoreBOM: true });

/** Returns a descriptor for `namesIn` and `closeFolder`. */
export function openFolder(path: string): number {
  return checked(libc.open(cPath(path), OPEN_FOLDER), "open");
}

export function closeFolder(descriptor: number): void {
  libc.close(descriptor);
}

/** Whether the name that starts here is `.` or `..`. */
function isDots(at: number): boolean {
  return records[at] === 0x2e &&
    records[at + (records[at + 1] === 0x2e ? 2 : 1)] === 0;
}

/** Each name's `d_type` is added to `types`, if that is given. */
export function namesIn(descriptor: number, types?: number[]): string[] {
  const names: string[] = [];
  for (
    let filled;
    (filled = checked(
      libc.syscall(GETDENTS64, descriptor, records, records.length),
      "readdir",
    )) > 0;
  ) {
    let length = 0;
    for (
      let at = 0;
      at < filled;
      at += records[at + LENGTH_AT] | records[at + LENGTH_AT + 1] << 8
    ) {
      if (isDots(at + NAME_AT)) continue;
      types?.push(records[at + TYPE_AT]);
      for (let byte = at + NAME_AT; records[byte] !== 0; byte++) {
        joined[length++] = records[byte];
      }
      joined[length++] = 0x2f;
    }
    if (length === 0) continue;
    names.push(...utf8.decode(joined.subarray(0, length - 1)).split("/"));
  }
  return names;
}
