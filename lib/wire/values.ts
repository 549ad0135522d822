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

export const Signature = v.object({ blockSize: Count, sums: Bytes });

/** Bytes to write, or a range of the old file to copy. */
export const Piece = v.union([Bytes, v.object({ from: Count, length: Count })]);
export type Piece = v.InferOutput<typeof Piece>;
