// The end-to-end harness. Start reading at `Sandbox`.
export {
  PROJECT_ROOT,
  seedCache,
  seedUpload,
  testedBuild,
} from "./executable.ts";
export * from "./machine.ts";
export { handToNobody } from "./ownership.ts";
export { isAlive, processesUnder, signalProcess } from "./processes.ts";
export { type LinkShape, Relay } from "./relay.ts";
export type { Remote, RemoteOptions } from "./remote.ts";
export type { Result, Running } from "./running.ts";
export { Sandbox, type SandboxOptions, type StartOptions } from "./sandbox.ts";
export { makeKey } from "./sshd.ts";
export * from "./trees.ts";
export { until } from "./until.ts";
