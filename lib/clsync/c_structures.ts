import { unlessRefused } from "../system/file_errors.ts";
import { cString } from "../system/libc.ts";
import { under } from "../tree/paths.ts";
import type { Job } from "./job.ts";
import type { Included } from "./lists.ts";
import type { Settings } from "./settings.ts";

/** Bytes that C code may point into, for as long as this object is reachable. */
export class CMemory {
  readonly bytes: Uint8Array<ArrayBuffer>;
  readonly #view: DataView;
  readonly #strings: Uint8Array[] = [];

  constructor(size: number) {
    this.bytes = new Uint8Array(size);
    this.#view = new DataView(this.bytes.buffer);
  }

  setInt(at: number, value: number): void {
    this.#view.setInt32(at, value, true);
  }

  /** Sets a `char *`, and the `size_t` of its length if there is one. */
  setString(at: number, text: string, lengthAt?: number): void {
    const bytes = cString(text);
    this.#strings.push(bytes);
    this.#view.setBigUint64(
      at,
      Deno.UnsafePointer.value(Deno.UnsafePointer.of(bytes)),
      true,
    );
    if (lengthAt !== undefined) this.setInt(lengthAt, bytes.length - 1);
  }
}

/** Offsets in `struct ctx`, as in Debian's clsync 0.4.5 for 64-bit Linux, which has CAPABILITIES_SUPPORT. */
const Context = {
  pid: 4,
  flags: 31888,
  label: 44200,
  watchdir: 44208,
  destdir: 44248,
  watchdirwslash: 44264,
  destdirwslash: 44272,
  watchdirlen: 44320,
  destdirlen: 44328,
  handlerfpath: 44376,
  size: 64 * 1024,
} as const;

/** The `struct ctx` that a handler's `init` gets: the fields that handlers read, and zeros. */
export function context(settings: Settings): CMemory {
  const { values, root, destination } = settings;
  const memory = new CMemory(Context.size);
  const withSlash = (path: string): string => path.replace(/\/?$/, "/");
  memory.setInt(Context.pid, Deno.pid);
  memory.setString(Context.label, values.text("label"));
  memory.setString(Context.handlerfpath, settings.handler);
  memory.setString(Context.watchdir, root, Context.watchdirlen);
  memory.setString(Context.watchdirwslash, withSlash(root));
  if (destination) {
    memory.setString(Context.destdir, destination, Context.destdirlen);
    memory.setString(Context.destdirwslash, withSlash(destination));
  }
  // A flag's index is its option's letter, or 512 and up for one that has none.
  const flags: [number, number][] = [
    ["M".charCodeAt(0), settings.usesRsync ? 6 : 7],
    [
      "p".charCodeAt(0),
      Math.max(0, ["off", "safe", "full"].indexOf(values.text("threading"))),
    ],
    ["d".charCodeAt(0), values.number("debug")],
    ["q".charCodeAt(0), values.number("quiet")],
    ["v".charCodeAt(0), values.number("verbose")],
    [512, values.number("have-recursive-sync")],
    [514, values.number("rsync-prefer-include")],
  ];
  for (const [index, value] of flags) {
    memory.setInt(Context.flags + 4 * index, value);
  }
  return memory;
}

const EventInfo = {
  mask: 0,
  flags: 4,
  length: 8,
  path: 16,
  before: 24,
  after: 28,
  size: 32,
} as const;
const OBJECT_TYPES = { nothing: 1, file: 2, folder: 3 } as const;

/** The array of `api_eventinfo_t` for a job. */
export function eventInfos(job: Job, root: string): CMemory {
  const memory = new CMemory(job.changes.length * EventInfo.size);
  job.changes.forEach(({ path, mask, before }, index) => {
    const at = index * EventInfo.size;
    const info = unlessRefused(() => Deno.lstatSync(under(root, path)));
    const after = !info ? "nothing" : info.isDirectory ? "folder" : "file";
    const recursive = job.kind === "tree";
    memory.setInt(at + EventInfo.mask, mask);
    memory.setInt(at + EventInfo.flags, Number(recursive));
    memory.setString(
      at + EventInfo.path,
      recursive ? under(root, path) : path,
      at + EventInfo.length,
    );
    memory.setInt(at + EventInfo.before, OBJECT_TYPES[before]);
    memory.setInt(at + EventInfo.after, OBJECT_TYPES[after]);
  });
  return memory;
}

const EventFlag = { recursive: 1, contentOnly: 2 } as const;

/** Reads an array of `api_eventinfo_t` that a library passes. */
export function readEventInfos(
  array: Deno.PointerObject,
  count: number,
): Included[] {
  const view = new Deno.UnsafePointerView(array);
  return Array.from({ length: count }, (_, index) => {
    const at = index * EventInfo.size;
    const flags = view.getUint32(at + EventInfo.flags);
    const path = view.getPointer(at + EventInfo.path);
    return {
      path: path ? Deno.UnsafePointerView.getCString(path) : "",
      reach: flags & EventFlag.recursive
        ? "tree"
        : flags & EventFlag.contentOnly
        ? "content"
        : "itself",
    };
  });
}
