/** V8's options, for both forms. */
const V8_FLAGS: string[] = [];

/** What `deno run` and `deno compile` are given. No file near the user's own may change how the bundle loads. */
export const RUNTIME_FLAGS: string[] = [
  "--allow-all",
  "--no-config",
  "--no-lock",
  "--no-npm",
  ...V8_FLAGS.length > 0 ? [`--v8-flags=${V8_FLAGS.join(",")}`] : [],
];
