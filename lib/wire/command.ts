/**
 * The calls that drive one command at a destination. Output is asked for, never pushed, so a reader that stalls
 * holds up the command and not the connection.
 */
import * as v from "valibot";
import { Bytes, Count, Text } from "./values.ts";

const size = { columns: Count, rows: Count };

export const CommandRequest = v.variant("do", [
  v.object({
    do: v.literal("start"),
    /** The destination as it was given, which the client fills in, and the folder in it to start in. */
    root: v.optional(Text, ""),
    folder: Text,
    argv: v.pipe(v.array(v.string()), v.minLength(1)),
    /** With `name` for TERM. Null for pipes. */
    terminal: v.nullable(v.object({ name: Text, ...size })),
    /** The process of this connection's login shell, whose environment the command gets. */
    login: v.optional(v.nullable(Count), null),
  }),
  /** Waits for output or for the end. */
  v.object({ do: v.literal("read") }),
  /** Null ends the input. */
  v.object({ do: v.literal("write"), data: v.nullable(Bytes) }),
  v.object({
    do: v.literal("signal"),
    signal: v.picklist(["SIGINT", "SIGQUIT", "SIGTERM", "SIGHUP"]),
  }),
  v.object({ do: v.literal("resize"), ...size }),
]);
export type CommandRequest = v.InferOutput<typeof CommandRequest>;

/** The same, before the client has filled in what only it knows. */
export type CommandCall = v.InferInput<typeof CommandRequest>;

export const CommandReply = v.object({
  output: v.array(
    v.object({ stream: v.picklist(["stdout", "stderr"]), data: Bytes }),
  ),
  /** The exit code, once all output has been handed over. */
  code: v.nullable(Count),
});
export type CommandReply = v.InferOutput<typeof CommandReply>;

/** The line to one command. Closing it ends the command, with all that it started. */
export interface CommandLine {
  call(request: CommandCall): Promise<CommandReply>;
  close(): Promise<void>;
}
