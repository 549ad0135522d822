/** V8's options, for both forms. Left alone, it lets garbage grow to several times the size of a tree. */
const V8_FLAGS: string[] = [
  "--max-semi-space-size=4",
  "--initial-old-space-size=40",
  "--heap-growing-percent=15",
];

/** What `deno run` and `deno compile` are given. No file near the user's own may change how the bundle loads. */
export const RUNTIME_FLAGS: string[] = [
  "--allow-all",
  "--no-config",
  "--no-lock",
  "--no-npm",
  `--v8-flags=${V8_FLAGS.join(",")}`,
];
