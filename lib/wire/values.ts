import * as v from "valibot";
import { isSafePath, MAX_PATH } from "../tree/paths.ts";
import { PERMISSIONS } from "../tree/stat.ts";

export const Bytes = v.custom<Uint8Array>((input) =>
  input instanceof Uint8Array
);
export const Count = v.custom<number>((input) =>
  Number.isSafeInteger(input) && Number(input) >= 0
);
export const Text = v.pipe(v.string(), v.maxLength(4 * MAX_PATH));
export const Time = v.custom<number>(Number.isSafeInteger);
export const Mode = v.custom<number>((input) =>
  typeof input === "number" && input === (input & PERMISSIONS)
);

function isPath(input: unknown): input is string {
  return typeof input === "string" && input.length <= MAX_PATH &&
    isSafePath(input);
}

/** Strictly below the root. No other kind of path gets past the wire. */
export const Path = v.custom<string>(isPath);
export const PathOrRoot = v.custom<string>((input) =>
  input === "" || isPath(input)
);
export const Name = v.custom<string>((input) =>
  isPath(input) && !input.includes("/")
);
export const Kind = v.picklist(["file", "folder", "link", "special"]);

export const Range = v.object({ start: Count, end: Count });
export type Range = v.InferOutput<typeof Range>;

/** The sums of each whole block of the old file, from `start` on. */
export const Signature = v.object({
  start: Count,
  blockSize: Count,
  sums: Bytes,
});
export type Signature = v.InferOutput<typeof Signature>;

/** A few hashes from each end of a large old file, which show how much of a signature is needed. */
export const Outline = v.object({ size: Count, hashes: Bytes });
export type Outline = v.InferOutput<typeof Outline>;

/** What a receiver has to build on: the beginning that an earlier try left, and one description of the old file. */
export const BEGINNING = {
  partial: v.nullable(v.object({ size: Count, hash: Bytes })),
  signature: v.nullable(Signature),
  outline: v.nullable(Outline),
};
export type Beginning = v.InferOutput<
  v.ObjectSchema<typeof BEGINNING, undefined>
>;

/** A range of the old file to copy, or with `from` null a hole. */
const Run = v.object({ from: v.nullable(Count), length: Count });
export type Run = v.InferOutput<typeof Run>;
export const Piece = v.union([Bytes, Run]);
export type Piece = v.InferOutput<typeof Piece>;

/** Whether one run goes on where another ends. */
export function continues(first: Run, next: Run): boolean {
  return next.from === (first.from === null ? null : first.from + first.length);
}
