import { bindLibc, checked, cString, lastErrno } from "../system/libc.ts";
import { readEventInfos } from "./c_structures.ts";
import { Errno, Failure, UNSPECIFIED } from "./failure.ts";
import { rsyncIncludes } from "./lists.ts";
import type { Level, Log } from "./log.ts";
import { symbolTable } from "./symbol_table.ts";

const API_VERSION = 2;
const RESOLVE_NOW = 2;
const FOR_ALL_LIBRARIES = 0x100;
const CLOSE_ON_EXEC = 1;

/** clsync's functions that the C library can stand in for. None returns to JavaScript, so they work after a fork. */
const STAND_INS = {
  clsyncapi_fork: "fork",
  xmalloc: "malloc",
  xcalloc: "calloc",
  xrealloc: "realloc",
};

/** Linux passes the arguments of a `printf` like any others, so eight whole numbers or pointers can be handed on. */
const FORMATTED = [
  "pointer",
  "u64",
  "u64",
  "u64",
  "u64",
  "u64",
  "u64",
  "u64",
  "u64",
] as const;
type Formatted = Deno.FromNativeParameterTypes<typeof FORMATTED>;

/** The dynamic loader, and what a handler library may call back. Make it before a chroot. */
export class CApi {
  readonly #loader = Deno.dlopen("libdl.so.2", {
    dlopen: { parameters: ["buffer", "i32"], result: "pointer" },
    dlsym: { parameters: ["pointer", "buffer"], result: "pointer" },
    dlerror: { parameters: [], result: "pointer" },
  }).symbols;
  readonly #libc = bindLibc({
    memfd_create: { parameters: ["buffer", "u32"], result: "i32" },
    write: { parameters: ["i32", "buffer", "usize"], result: "isize" },
    // The caller waits on another thread, and may hold the stream's lock.
    fputs_unlocked: { parameters: ["buffer", "pointer"], result: "i32" },
    snprintf: { parameters: ["buffer", "usize", ...FORMATTED], result: "i32" },
  });

  constructor(private readonly log: Log) {
    const pointers: Record<string, Deno.PointerValue> = {
      clsyncapi_getapiversion: Deno.UnsafeCallback.threadSafe(
        { parameters: [], result: "i32" },
        () => API_VERSION,
      ).pointer,
      apievinfo2rsynclist: Deno.UnsafeCallback.threadSafe(
        {
          parameters: ["pointer", "pointer", "i32", "pointer"],
          result: "i32",
        } as const,
        (_indexes, file, count, events) =>
          this.#writeRsyncList(file, count, events),
      ).pointer,
      _critical: this.#logger("Error", () => Deno.exit(UNSPECIFIED)),
      _error: this.#logger("Error"),
      _warning: this.#logger("Warning"),
      _info: this.#logger("Info"),
      _debug: Deno.UnsafeCallback.threadSafe(
        {
          parameters: ["i32", "pointer", ...FORMATTED],
          result: "void",
        } as const,
        (level, _caller, ...rest) => {
          if (level <= log.debugLevel) this.#write("Debug", rest);
        },
      ).pointer,
    };
    for (const [name, standIn] of Object.entries(STAND_INS)) {
      pointers[name] = this.find(null, standIn);
    }
    const table = symbolTable(
      new Map(
        Object.entries(pointers).map((
          [name, pointer],
        ) => [name, Deno.UnsafePointer.value(pointer)]),
      ),
    );
    const file = checked(
      this.#libc.memfd_create(cString("clsync"), CLOSE_ON_EXEC),
      "memfd_create",
    );
    this.#libc.write(file, table, BigInt(table.length));
    this.load(`/proc/self/fd/${file}`, FOR_ALL_LIBRARIES);
  }

  /** Loads a library. One that calls what is not offered fails here, and not in the middle of a sync. */
  load(path: string, flags = 0): Deno.PointerObject {
    const handle = this.#loader.dlopen(cString(path), RESOLVE_NOW | flags);
    if (handle) return handle;
    const cause = this.#loader.dlerror();
    throw new Failure(
      `Cannot load the handler: ${
        cause ? Deno.UnsafePointerView.getCString(cause) : path
      }. It may call back only what docs/clsync.md lists.`,
      UNSPECIFIED,
    );
  }

  find(library: Deno.PointerValue, name: string): Deno.PointerValue {
    return this.#loader.dlsym(library, cString(name));
  }

  /** Returns 0 or an errno. */
  #writeRsyncList(
    file: Deno.PointerValue,
    count: number,
    events: Deno.PointerValue,
  ): number {
    if (!file || (!events && count > 0)) return Errno.EINVAL;
    const lines = rsyncIncludes(events ? readEventInfos(events, count) : []);
    const text = cString(lines.map((line) => `${line}\n`).join(""));
    return this.#libc.fputs_unlocked(text, file) < 0 ? lastErrno() : 0;
  }

  #logger(level: Level, then?: () => void): Deno.PointerValue {
    return Deno.UnsafeCallback.threadSafe(
      { parameters: ["pointer", ...FORMATTED], result: "void" } as const,
      (_caller, ...rest) => {
        this.#write(level, rest);
        then?.();
      },
    ).pointer;
  }

  #write(level: Level, formatted: Formatted): void {
    const line = new Uint8Array(4096);
    this.#libc.snprintf(line, BigInt(line.length), ...formatted);
    this.log.write(
      level,
      new TextDecoder().decode(line.subarray(0, line.indexOf(0))),
    );
  }
}
