import { getSystemErrorMessage } from "node:util";
import { errnoName } from "./errors.ts";

const IS_MAC = Deno.build.os === "darwin";
const LIBRARY = IS_MAC ? "/usr/lib/libSystem.B.dylib" : "libc.so.6";

/** Binds functions of the C library, for the life of the process. */
export function bindLibc<const S extends Deno.ForeignLibraryInterface>(
  symbols: S,
): Deno.DynamicLibrary<S>["symbols"] {
  const library = Deno.dlopen(LIBRARY, symbols);
  // Bound now, since loading a library after a failed call could overwrite errno.
  errno ??= locateErrno();
  return library.symbols;
}

let errno: Deno.UnsafePointerView | undefined;

function locateErrno(): Deno.UnsafePointerView {
  const address = Deno.dlopen(LIBRARY, {
    locate: {
      name: IS_MAC ? "__error" : "__errno_location",
      parameters: [],
      result: "pointer",
    },
  }).symbols.locate();
  if (address === null) throw new Error("the C library has no errno");
  return new Deno.UnsafePointerView(address);
}

/** The errno of the C call that has just failed. */
export function lastErrno(): number {
  return errno?.getInt32() || 1;
}

/** Returns the result of a C call that has just been made. For -1 it throws, with errno's name as `code`. */
export function checked(result: number, call: string): number {
  if (result !== -1) return result;
  const number = lastErrno();
  const code = errnoName(number);
  throw Object.assign(
    new Error(`${call}: ${getSystemErrorMessage(-number) ?? code}`),
    { code },
  );
}

const encoder = new TextEncoder();

/** The text as UTF-8 with a closing zero. */
export function cString(text: string): Uint8Array<ArrayBuffer> {
  return encoder.encode(`${text}\0`);
}

/** Room for any path that the kernel takes. One that does not fit is cut, and still too long. */
const pathBytes = new Uint8Array(4200);
const room = pathBytes.subarray(0, -1);

/** Like `cString`, for a path, with no allocation. It is valid until the next call. */
export function cPath(path: string): Uint8Array<ArrayBuffer> {
  pathBytes[encoder.encodeInto(path, room).written] = 0;
  return pathBytes;
}
