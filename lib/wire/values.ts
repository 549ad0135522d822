import * as v from "valibot";
import { MAX_PATH } from "../tree/paths.ts";

export const Bytes = v.custom<Uint8Array>((input) =>
  input instanceof Uint8Array
);
export const Count = v.custom<number>((input) =>
  Number.isSafeInteger(input) && Number(input) >= 0
);
export const Text = v.pipe(v.string(), v.maxLength(4 * MAX_PATH));
