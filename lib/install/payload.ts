/** What a remote needs of a build, as files that are sent in pieces. */
import { createHash } from "node:crypto";
import { basename } from "node:path";
import { gzipSync } from "node:zlib";
import { BUILD_ID } from "../system/build_info.ts";
import { UserError } from "../system/errors.ts";
import type { Executable } from "./executables.ts";
import { type Part, PIECE_BYTES, runtimeName } from "./packed_layout.ts";

/** A gzip member. */
interface Piece {
  length: number;
  read(): Uint8Array;
}

export interface PayloadFile {
  /** Its path in the build's folder there, or `program` for the file that is run. */
  name: string;
  bytes: number;
  sha256: string;
  /** Whether other builds may have the same. */
  isShared: boolean;
  pieces: Piece[];
}

export interface Payload {
  files: PayloadFile[];
  /** What the runtime is stored as. A native executable holds its own. */
  runtimeName: string;
}

function fileOf(name: string, data: Uint8Array, isShared = false): PayloadFile {
  const pieces: Piece[] = [];
  for (let at = 0; at < data.length; at += PIECE_BYTES) {
    const piece = gzipSync(data.subarray(at, at + PIECE_BYTES), { level: 1 });
    pieces.push({ length: piece.length, read: () => piece });
  }
  const sha256 = createHash("sha256").update(data).digest("hex");
  return { name, bytes: data.length, sha256, isShared, pieces };
}

function readAt(path: string, at: number, length: number): Uint8Array {
  using file = Deno.openSync(path);
  file.seekSync(at, Deno.SeekMode.Start);
  const piece = new Uint8Array(length);
  for (let done = 0; done < length;) {
    const count = file.readSync(piece.subarray(done));
    if (count === null) {
      throw new UserError(
        `${path} is cut short`,
        "Download or build it again.",
      );
    }
    done += count;
  }
  return piece;
}

function partOf(
  name: string,
  path: string,
  part: Part,
  isShared = false,
): PayloadFile {
  let end = part.at;
  const pieces = part.pieces.map((length) => {
    const at = (end += length) - length;
    return { length, read: () => readAt(path, at, length) };
  });
  return { name, bytes: part.bytes, sha256: part.sha256, isShared, pieces };
}

/** Stands where the packed file would, and starts what is unpacked already. */
function launcher(platform: string): Uint8Array {
  return new TextEncoder().encode(`#!/bin/sh
set -- "\${SICKSYNC_CACHE:-\${0%/*}/../../cache}/${BUILD_ID}-${platform}" "$0" sicksync "$@"
. "$1/start"
`);
}

/** `glibc` has the paths of the loader and the libraries, if they are to go too. */
export function payloadOf(
  { path, layout }: Executable,
  platform: string,
  glibc: string[],
): Payload {
  if (!layout) {
    return {
      files: [fileOf("program", Deno.readFileSync(path))],
      runtimeName: "none",
    };
  }
  return {
    runtimeName: runtimeName(layout.runtime),
    files: [
      partOf("sicksync.mjs", path, layout.bundle),
      partOf("start", path, layout.start),
      fileOf("program", launcher(platform)),
      partOf("sicksync", path, layout.runtime, true),
      // A process is named after its loader.
      ...glibc.map((file, index) =>
        fileOf(
          `glibc/${index === 0 ? "sicksync" : basename(file)}`,
          Deno.readFileSync(file),
          true,
        )
      ),
    ],
  };
}
