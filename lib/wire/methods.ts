/** What a sender may ask of a receiver. Each schema is both the type and the check on receipt. */
import * as v from "valibot";
import { Boundary } from "../tree/entry.ts";
import { CommandReply, CommandRequest } from "./command.ts";
import { Agreement, Baseline, PULL_SCHEMAS, Watch } from "./pulling.ts";
import {
  BEGINNING,
  Bytes,
  Count,
  Kind,
  Mode,
  Name,
  Path,
  PathOrRoot,
  Piece,
  Range,
  Signature,
  Text,
  Time,
} from "./values.ts";

const Nothing = v.object({});

/** The source's version of an entry. */
const version = {
  path: Path,
  mode: Mode,
  mtime: Time,
  stamp: Count,
  identity: Count,
  /** In a two-way sync: it takes the place of whatever is there. */
  force: v.optional(v.literal(true)),
};

/** The file is overwritten where it lies, and not replaced. */
const inPlace = v.optional(v.literal(true));

const Operation = v.variant("do", [
  v.object({
    do: v.literal("file"),
    ...version,
    hash: Count,
    data: Bytes,
    inPlace,
  }),
  v.object({ do: v.literal("folder"), ...version, boundary: v.enum(Boundary) }),
  v.object({ do: v.literal("link"), ...version, target: Text }),
  /** The file there has this content already, if it still has this seal. */
  v.object({
    do: v.literal("adopt"),
    ...version,
    hash: Count,
    seal: Count,
    inPlace,
  }),
  /** Moves what was written at `from`, if it is the source's entry of this identity. */
  v.object({ do: v.literal("move"), path: Path, from: Path, identity: Count }),
  /** Removes a file, a link or an empty folder. Only with `isStray` may it be one that was never synced. */
  v.object({ do: v.literal("remove"), path: Path, isStray: v.boolean() }),
  /** Leaves it out of digests while the rules have this stamp; for good with 0. Null takes a mark away. */
  v.object({ do: v.literal("mark"), path: Path, rules: v.nullable(Count) }),
  /** Drops the baseline of what the source no longer has. Whatever is there, now or later, is a stray. */
  v.object({ do: v.literal("forget"), path: Path }),
  v.object({ do: v.literal("agree"), ...Agreement.entries }),
]);
export type Operation = v.InferOutput<typeof Operation>;
export type SentVersion = v.InferOutput<
  v.ObjectSchema<typeof version, undefined>
>;

/**
 * `done`: changed. `same`: nothing that users would notice changed. `existed`: the folder was there.
 * `collision`: another spelling of the name is there.
 * `other mode`: the content is right, but the login may not set the mode.
 * `conflict`: both sides have changed it.
 * `unsure`: things are not as the sender believes, and it should compare. `failed`: see the message.
 */
const Result = v.picklist([
  "done",
  "same",
  "other mode",
  "existed",
  "unsure",
  "collision",
  "conflict",
  "failed",
]);
export type Result = v.InferOutput<typeof Result>;

const Applied = v.object({
  /** By position in the batch, for each operation that is not plainly `done`. */
  exceptions: v.array(
    v.object({ index: Count, result: Result, message: Text }),
  ),
  /** Folders on the way were missing, so more may be. */
  madeParents: v.boolean(),
  trashed: v.object({ count: Count, examples: v.array(Text) }),
});
export type Applied = v.InferOutput<typeof Applied>;

/** Rises with each batch of changes that has landed in full. */
const Wave = v.optional(Count);

const facts = {
  kind: Kind,
  mode: Mode,
  size: Count,
  stamp: Count,
  /** Of a link's target. A file's is asked for with `hash`. */
  hash: Count,
  /** Of a folder: its digest, and how many entries lie below it, but for strays that are marked. */
  digest: Count,
  entries: Count,
  /** Why it cannot be removed, where that is plain without trying. */
  obstacle: v.optional(v.picklist(["EBUSY", "ENAMETOOLONG"])),
  /** The stamp of the rules under which it is left alone; 0 for good; null when it is not. */
  mark: v.nullable(Count),
  baseline: v.nullable(Baseline),
  /** It was never synced, and the rules as they are there leave it out of what is pulled. */
  isIgnored: v.optional(v.literal(true)),
};
const Found = v.object(facts);
/** What lies at a path of the destination. */
export type Found = v.InferOutput<typeof Found>;

/** What digests cover: all but what is marked under these rules, and only on request strays, or what may be pulled. */
const Scope = v.object({
  rules: Count,
  strays: v.boolean(),
  pulls: v.optional(v.literal(true)),
});
export type Scope = v.InferOutput<typeof Scope>;

const Listing = v.object({
  /** Which of the requested folders. A long one comes in several parts. */
  index: Count,
  entries: v.array(v.object({ name: Name, ...facts })),
  /** With `pulls`: what was synced and is no longer there. */
  gone: v.optional(v.array(v.object({ name: Name, baseline: Baseline }))),
  ignoreFile: v.nullable(Bytes),
  error: v.nullable(Text),
});
export type Listing = v.InferOutput<typeof Listing>;

const Kept = v.object({
  id: Name,
  path: Path,
  size: Count,
  trashedAt: Time,
  storedAt: Text,
});
/** A file in the trash. */
export type Kept = v.InferOutput<typeof Kept>;

const OutputLine = v.object({
  stream: v.picklist(["stdout", "stderr"]),
  line: Text,
});
export type OutputLine = v.InferOutput<typeof OutputLine>;

const SCHEMAS = {
  ...PULL_SCHEMAS,
  /** Comes first on a channel, and changes nothing at the destination. */
  open: {
    args: v.object({
      root: Text,
      source: v.object({
        /** Names the source for good: its machine and path. */
        id: Text,
        /** For people: user, host and path. */
        name: Text,
        path: Text,
        /** With `path`, these let a receiver notice that it would write into the source. */
        identity: Count,
        address: v.nullable(Text),
      }),
      /** The same across reconnects, so that a channel on a dead link gives way to its successor. */
      sender: Text,
      readOnly: v.boolean(),
      policy: v.object({
        to: v.picklist(["there", "here", "both"]),
        deletes: v.boolean(),
        deletesStrays: v.boolean(),
        restoresModes: v.boolean(),
      }),
      placement: v.object({
        /** A changed file gets the receiver's time, not the source's. */
        stampsArrival: v.boolean(),
        /** A large file grows outside the root, if it can be renamed from there. */
        hidesPartials: v.boolean(),
        /** `user[:group]` for what is new. */
        owner: v.nullable(Text),
      }),
      /** Given when anything is to be pulled. */
      watch: v.optional(Watch),
    }),
    reply: v.object({
      root: Text,
      exists: v.boolean(),
      /** What the ledger says of the last time, or null at a first contact. */
      known: v.nullable(v.object({
        sourceIdentity: Count,
        entries: Count,
        /** Whether the guards have seen what deleting strays would do here. */
        coversStrays: v.boolean(),
      })),
      /** At a first contact: another folder was at this path when the source was last synced to it. */
      wasReplaced: v.boolean(),
      /** The receiver's clock. */
      time: Time,
    }),
  },
  /** The guards have passed: makes the root and the ledger, and allows changes. A first copy ends with `tidy`. */
  accept: {
    args: v.object({
      mode: Mode,
      coversStrays: v.boolean(),
      isFirstCopy: v.boolean(),
      /** The source may be an unmounted disk's mount point, so the ledger goes on naming the folder of before. */
      keepsSource: v.optional(v.boolean()),
      /** The destination of a two-way sync was replaced, and is written to as a mirror is. */
      refills: v.optional(v.boolean()),
    }),
    reply: Nothing,
  },
  /** Looks at everything at and below the paths. `null` where nothing is. */
  inspect: {
    args: v.object({ paths: v.array(PathOrRoot), scope: Scope }),
    reply: v.array(v.nullable(Found)),
  },
  list: {
    args: v.object({ folders: v.array(PathOrRoot), scope: Scope }),
    part: Listing,
    reply: Nothing,
  },
  /** `null` for what is not a readable file. */
  hash: {
    args: v.object({ paths: v.array(Path) }),
    reply: v.array(v.nullable(v.object({ hash: Count, seal: Count }))),
  },
  /** For `diff`: what is at a path. A file comes with its content if it is no larger than `maxBytes`. */
  peek: {
    args: v.object({ path: Path, maxBytes: Count }),
    reply: v.nullable(
      v.object({
        kind: Kind,
        mode: Mode,
        size: Count,
        mtime: Time,
        data: v.nullable(Bytes),
      }),
    ),
  },
  apply: {
    args: v.object({ operations: v.array(Operation), wave: Wave }),
    reply: Applied,
  },
  /** Starts a large file. `hasAlike`: another file of this size is at hand, so `find` is worth a try. */
  begin: {
    args: v.object({
      transfer: Count,
      path: Path,
      size: Count,
      delta: v.boolean(),
      inPlace,
    }),
    reply: v.object({ ...BEGINNING, hasAlike: v.boolean() }),
  },
  /** If a file with this hash is at hand, it takes the place of the old file. */
  find: {
    args: v.object({ transfer: Count, hash: Bytes }),
    reply: v.object({ isKnown: v.boolean() }),
  },
  sign: {
    args: v.object({ transfer: Count, ...Range.entries }),
    reply: v.nullable(Signature),
  },
  write: {
    args: v.object({ transfer: Count, pieces: v.array(Piece) }),
    reply: Nothing,
  },
  /** `hash` is of the whole file. */
  commit: {
    args: v.object({ transfer: Count, ...version, hash: Bytes, wave: Wave }),
    reply: Applied,
  },
  cancel: { args: v.object({ transfer: Count }), reply: Nothing },
  /** Nothing is under way: removes what broken transfers left. */
  tidy: { args: Nothing, reply: Nothing },
  /** Undoes the deletions made since a time on the receiver's clock. `lost` counts the files that were not kept. */
  putBack: {
    args: v.object({ since: Time }),
    reply: v.object({ restored: Count, lost: Count }),
  },
  /** Adds to the changed paths that the next action is given. */
  changed: { args: v.object({ paths: v.array(Path) }), reply: Nothing },
  action: {
    args: v.object({
      command: v.union([
        v.object({ shell: Text }),
        v.object({ script: Bytes }),
      ]),
      project: Text,
      target: Text,
      trigger: Text,
    }),
    part: v.array(OutputLine),
    reply: v.object({ code: Count }),
  },
  /** Runs a command for `sicksync run`, on a channel of its own that need not be open. */
  command: { args: CommandRequest, reply: CommandReply },
  /** With `deleted`, these three are about what was kept of sicksync's own copies. */
  listTrash: {
    args: v.object({ deleted: v.boolean() }),
    part: v.array(Kept),
    reply: Nothing,
  },
  emptyTrash: {
    args: v.object({ deleted: v.boolean() }),
    reply: v.object({ files: Count, bytes: Count }),
  },
  /** A chunk of a kept file, empty at its end; or a kept link's target. */
  readTrash: {
    args: v.object({
      deleted: v.boolean(),
      id: Name,
      path: Path,
      offset: Count,
    }),
    reply: v.object({
      data: Bytes,
      mode: Mode,
      mtime: Time,
      target: v.nullable(Text),
    }),
  },
};

type Schemas = typeof SCHEMAS;
export type Method = keyof Schemas;
export type Args<M extends Method> = v.InferOutput<Schemas[M]["args"]>;
export type Reply<M extends Method> = v.InferOutput<Schemas[M]["reply"]>;
export type Part<M extends Method> = Schemas[M] extends
  { part: infer S extends v.GenericSchema } ? v.InferOutput<S>
  : never;

export const METHODS: {
  [M in Method]: {
    args: v.GenericSchema<unknown, Args<M>>;
    reply: v.GenericSchema<unknown, Reply<M>>;
    part?: v.GenericSchema<unknown, Part<M>>;
  };
} = SCHEMAS;

export function isMethod(name: unknown): name is Method {
  return typeof name === "string" && Object.hasOwn(METHODS, name);
}

/** Takes the parts of an answer. The receiver waits for it, which is the back-pressure. */
export type PartHandler<M extends Method> = (
  part: Part<M>,
) => void | Promise<void>;

/** A receiver, in this process or at the far end of a connection. */
export interface Endpoint {
  call<M extends Method>(
    method: M,
    args: Args<M>,
    onPart?: PartHandler<M>,
  ): Promise<Reply<M>>;
}

/** These carry the bulk, and are what a link is paced by. */
export function isBulk(method: Method): boolean {
  return method === "apply" || method === "write";
}

/** The same for what comes back. Their arguments say how much they ask for, and how it is to be compressed. */
export function isBulkRequest(
  args: object,
): args is { bytes: number; level: number } {
  return "bytes" in args && "level" in args;
}
