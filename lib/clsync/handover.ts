import * as v from "valibot";

const VARIABLE = "SICKSYNC_CLSYNC_HANDOVER";

const FIELDS = v.object({
  /** From the configuration file. It is read once only, so that a change cannot leave the confinement half applied. */
  keys: v.array(v.tuple([v.string(), v.string()])),
  /** The channel to the command that waits for a start in the background. */
  starter: v.optional(v.number()),
  /** The process that has been confined and executed again. */
  confined: v.optional(v.number()),
  launcher: v.optional(v.object({ pid: v.number(), descriptor: v.number() })),
});

/** What the program tells itself when it starts again, in the background or in confinement. */
export type Handover = v.InferOutput<typeof FIELDS>;

/** The environment variable that carries it, and its value. */
export function asVariable(handover: Handover): [string, string] {
  return [VARIABLE, JSON.stringify(handover)];
}

/** Null at the first start. Handlers do not inherit it. */
export function takeHandover(): Handover | null {
  const text = Deno.env.get(VARIABLE);
  Deno.env.delete(VARIABLE);
  return text ? v.parse(FIELDS, JSON.parse(text)) : null;
}
