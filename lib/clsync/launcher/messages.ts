import * as v from "valibot";
import { PERMITS } from "./permits.ts";

/** The first argument of `sicksync clsync` in the launcher. The number of its channel follows. */
export const LAUNCHER_ARGUMENT = "--launcher";

const IDENTITY = { uid: v.optional(v.number()), gid: v.optional(v.number()) };

/** The watcher's first message, and the only one that is trusted: it has read neither tree nor rules yet. */
export const SETUP = v.object({
  /** "" for none. */
  chroot: v.string(),
  folder: v.string(),
  own: v.object({
    ...IDENTITY,
    kept: v.number(),
    keepsInheritable: v.boolean(),
  }),
  handler: v.object(IDENTITY),
  /** Null lets it run anything. */
  permits: v.nullable(PERMITS),
});
export type Setup = v.InferOutput<typeof SETUP>;

export const REQUEST = v.variant("type", [
  v.object({
    type: v.literal("run"),
    id: v.number(),
    words: v.pipe(v.array(v.string()), v.nonEmpty()),
    env: v.strictObject({
      CLSYNC_STATUS: v.pipe(v.string(), v.regex(/^[a-z ]+$/)),
      CLSYNC_ITERATION: v.pipe(v.string(), v.digits()),
    }),
  }),
  v.object({
    type: v.literal("stop"),
    id: v.number(),
    signal: v.picklist(["SIGINT", "SIGTERM"]),
  }),
]);

export const REPLY = v.variant("type", [
  v.object({ type: v.literal("ready") }),
  v.object({ type: v.literal("ended"), id: v.number(), code: v.number() }),
  v.object({
    type: v.literal("log"),
    level: v.picklist(["Error", "Warning", "Info", "Debug"]),
    message: v.string(),
  }),
  // Its last words.
  v.object({
    type: v.literal("failed"),
    message: v.string(),
    code: v.number(),
  }),
]);
export type Reply = v.InferOutput<typeof REPLY>;
