import * as v from "valibot";
import {
  CONFLICT_RULES,
  MODES as SYNC_MODES,
  TIMES,
} from "../config/project_config.ts";
import { Exit } from "../system/errors.ts";
import type {
  FirstContact,
  ProjectStatus,
  SyncEvent,
} from "../project/events.ts";
import { type Description, type Job, MODES, ORDERS } from "./run.ts";

/**
 * Every message carries a version: the first that can read it right. So an older process goes on answering
 * `status` and `stop`, and refuses what it would take for less than it says, such as a start in push mode.
 */
export const CONTROL_VERSIONS = { first: 1, withOptions: 2 } as const;

const text = v.string();
const number = v.number();
const flag = v.boolean();
const direction = v.optional(v.literal("pull"));
const examples = v.optional(
  v.object({ count: number, examples: v.array(text) }),
);
const state = v.picklist([
  "connecting",
  "syncing",
  "watching",
  "paused",
  "offline",
  "halted",
]);

const status: v.GenericSchema<ProjectStatus> = v.object({
  alias: text,
  source: text,
  destinations: v.array(v.object({
    target: text,
    state,
    pending: number,
    lastError: v.nullable(text),
    refused: flag,
    lastLatencyMs: v.nullable(number),
    progress: v.nullable(v.object({
      work: v.picklist(["upload", "sync"]),
      direction,
      files: number,
      totalFiles: number,
      bytes: number,
      totalBytes: number,
      startedAt: number,
    })),
    action: v.optional(v.nullable(v.object({
      trigger: text,
      host: text,
      state: v.picklist(["running", "failed"]),
      exitCode: v.nullable(number),
      since: number,
    }))),
    conflicts: v.optional(number),
  })),
  withheld: v.optional(number),
});

const event: v.GenericSchema<SyncEvent> = v.variant("type", [
  v.object({
    type: v.literal("state"),
    target: text,
    state,
    reason: v.optional(text),
  }),
  v.object({
    type: v.literal("synced"),
    target: text,
    first: flag,
    changed: number,
    deleted: number,
    bytes: number,
    milliseconds: number,
    paths: v.array(text),
    direction,
  }),
  v.object({ type: v.literal("conflict"), target: text, path: text }),
  v.object({
    type: v.literal("change"),
    target: text,
    change: v.picklist(["create", "update", "delete"]),
    path: text,
    direction,
  }),
  v.object({
    type: v.literal("difference"),
    target: text,
    difference: v.picklist(["missing", "extra", "content", "type", "mode"]),
    path: text,
    direction,
  }),
  v.object({
    type: v.picklist(["notice", "error"]),
    target: v.optional(text),
    message: text,
  }),
  v.object({
    type: v.literal("output"),
    target: text,
    host: text,
    stream: v.picklist(["stdout", "stderr"]),
    line: text,
  }),
]);

const contact: v.GenericSchema<FirstContact> = v.object({
  target: text,
  root: text,
  occasion: v.optional(v.picklist(["new", "replaced", "deleting"])),
  deletes: number,
  overwrites: number,
  examples: v.array(text),
  overwritesHere: examples,
  ignoredByGit: examples,
});

const ref: v.GenericSchema<Job["ref"]> = v.object({
  alias: text,
  origin: v.variant("kind", [
    v.object({
      kind: v.literal("arguments"),
      source: text,
      destinations: v.array(text),
      cwd: text,
    }),
    v.object({ kind: v.literal("folder"), folder: text }),
    v.object({ kind: v.literal("list") }),
  ]),
  overrides: v.object({
    excludes: v.array(text),
    noDelete: flag,
    settings: v.optional(v.object({
      mode: v.optional(v.picklist(SYNC_MODES)),
      times: v.optional(v.picklist(TIMES)),
      owner: v.optional(text),
      inPlace: v.optional(v.array(text)),
      pull: v.optional(v.array(text)),
      conflicts: v.optional(v.picklist(CONFLICT_RULES)),
      ignoreGitignore: v.optional(v.union([flag, v.literal("git")])),
    })),
    on: v.optional(v.array(text)),
  }),
});

const description: v.GenericSchema<Description> = v.object({
  ref,
  disputes: v.array(
    v.object({
      target: text,
      conflicts: v.array(text),
      total: number,
      held: v.array(text),
      isConnected: flag,
    }),
  ),
});

const job: v.GenericSchema<Job> = v.object({
  ref,
  mode: v.picklist(MODES),
  yes: flag,
  sendsWithheld: v.optional(flag),
  dryRun: flag,
  checksum: flag,
  verbose: flag,
  monitor: v.picklist(["watchfs", "poll"]),
});

/** What the process that runs a project is told. */
export const requestSchema = v.variant("type", [
  v.object({
    type: v.literal("start"),
    job,
    canAsk: flag,
    /** The rest is for the background process alone. */
    pidFile: v.optional(text),
    statusFile: v.optional(text),
    agentSocket: v.optional(text),
  }),
  v.object({
    type: v.literal("order"),
    id: number,
    order: v.picklist(ORDERS),
    options: v.optional(v.object({
      on: v.optional(v.array(text)),
      compares: v.optional(flag),
      actions: v.optional(flag),
      pulled: v.optional(flag),
      socket: v.optional(text),
      yes: v.optional(flag),
      sendsWithheld: v.optional(flag),
      resolution: v.optional(
        v.object({
          paths: v.array(text),
          keep: v.picklist(["local", "remote"]),
        }),
      ),
    })),
  }),
  v.object({ type: v.literal("cancel"), id: number }),
  v.object({ type: v.literal("answer"), id: number, yes: flag }),
]);

/** What it says. */
export const replySchema = v.variant("type", [
  v.object({ type: v.literal("status"), status }),
  v.object({ type: v.literal("event"), event }),
  v.object({
    type: v.literal("done"),
    id: number,
    ok: flag,
    status,
    description: v.optional(description),
  }),
  v.object({ type: v.literal("confirm"), id: number, contact }),
  /** ssh needs the terminal for a prompt, until `return`. */
  v.object({ type: v.literal("borrow"), id: number }),
  v.object({ type: v.literal("return") }),
  v.object({
    type: v.literal("ended"),
    code: v.picklist(Object.values(Exit)),
  }),
]);

export type Request = v.InferOutput<typeof requestSchema>;
export type Reply = v.InferOutput<typeof replySchema>;
export type StartRequest = Extract<Request, { type: "start" }>;
