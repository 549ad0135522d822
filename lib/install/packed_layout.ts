import * as v from "valibot";

/** A packed executable's header is padded to this size, so that it can name the offsets of what follows. */
export const HEADER_BYTES = 8192;

/** A piece holds this much. Each can be compressed anew for the link that it is to cross. */
export const PIECE_BYTES = 8 << 20;

/** One file of a packed executable. Each piece is a gzip member, and they lie end to end from `at`. */
const Part = v.object({
  at: v.number(),
  pieces: v.array(v.number()),
  bytes: v.number(),
  sha256: v.pipe(v.string(), v.regex(/^[0-9a-f]{64}$/)),
});
export type Part = v.InferOutput<typeof Part>;

const Layout = v.object({
  version: v.literal(1),
  start: Part,
  bundle: Part,
  runtime: Part,
});
export type Layout = v.InferOutput<typeof Layout>;

const LAYOUT_LINE = /^# layout: (.*)$/m;

/** What a runtime is called in a cache folder, where all builds share it. */
export function runtimeName({ sha256 }: Part): string {
  return `runtime-${sha256.slice(0, 16)}`;
}

/** Null for an executable that is not packed. */
export function readLayout(path: string): Layout | null {
  using file = Deno.openSync(path);
  const header = new Uint8Array(HEADER_BYTES);
  file.readSync(header);
  const text = LAYOUT_LINE.exec(new TextDecoder().decode(header))?.[1];
  return text === undefined ? null : v.parse(Layout, JSON.parse(text));
}
