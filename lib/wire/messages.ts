/** The envelopes that carry methods' arguments and answers after the handshake. */
import * as v from "valibot";
import { ProtocolError } from "./limits.ts";
import { isMethod, type Method } from "./methods.ts";
import { Count, Text } from "./values.ts";

export const ClientMessage = v.variant("type", [
  v.object({
    type: v.literal("call"),
    channel: Count,
    id: Count,
    method: v.custom<Method>(isMethod),
    args: v.unknown(),
  }),
  v.object({ type: v.literal("close"), channel: Count, id: Count }),
]);
export type ClientMessage = v.InferOutput<typeof ClientMessage>;

/**
 * Why a call failed. `refused`: a guard will not let this source write there. `reopen`: the channel is
 * of no more use, but a new one may be. `failed`: this call alone.
 */
const FailureKind = v.picklist(["refused", "reopen", "failed"]);
export type FailureKind = v.InferOutput<typeof FailureKind>;

export const DaemonMessage = v.variant("type", [
  /** `busy` is the total time in milliseconds that the daemon has spent on this connection's bulk calls. */
  v.object({
    type: v.literal("reply"),
    id: Count,
    value: v.unknown(),
    busy: Count,
  }),
  v.object({ type: v.literal("part"), id: Count, value: v.unknown() }),
  v.object({
    type: v.literal("failure"),
    id: Count,
    kind: FailureKind,
    message: Text,
  }),
  /** Another sender has written to this channel's root. */
  v.object({ type: v.literal("stale"), channel: Count }),
]);
export type DaemonMessage = v.InferOutput<typeof DaemonMessage>;

/** A receiver's no. The message has cause and cure. */
export class CallError extends Error {
  constructor(readonly kind: FailureKind, message: string) {
    super(message);
  }
}

/** The input as the schema's type, or a `ProtocolError`. */
export function checked<Output>(
  schema: v.GenericSchema<unknown, Output>,
  input: unknown,
): Output {
  const result = v.safeParse(schema, input, { abortEarly: true });
  if (result.success) return result.output;
  throw new ProtocolError(
    `a message has a bad value at "${v.getDotPath(result.issues[0]) ?? ""}"`,
  );
}

/** Whether a call's failure leaves its channel of no more use. */
export function endsChannel(error: unknown): boolean {
  return error instanceof CallError
    ? error.kind !== "failed"
    : error instanceof ProtocolError;
}
