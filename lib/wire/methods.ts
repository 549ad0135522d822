/** What a sender may ask of a receiver. Each schema is both the type and the check on receipt. */
import * as v from "valibot";
import { isSafePath, MAX_PATH } from "../tree/paths.ts";
import { PERMISSIONS } from "../tree/stat.ts";

const Bytes = v.custom<Uint8Array>((input) => input instanceof Uint8Array);
export const Count = v.custom<number>((input) =>
  Number.isSafeInteger(input) && Number(input) >= 0
);
const Time = v.custom<number>(Number.isSafeInteger);
const Mode = v.custom<number>((input) =>
  typeof input === "number" && input === (input & PERMISSIONS)
);
export const Text = v.pipe(v.string(), v.maxLength(4 * MAX_PATH));

function isPath(input: unknown): input is string {
  return typeof input === "string" && input.length <= MAX_PATH &&
    isSafePath(input);
}

/** Strictly below the root. No other kind of path gets past the wire. */
const Path = v.custom<string>(isPath);
const PathOrRoot = v.custom<string>((input) => input === "" || isPath(input));
const Name = v.custom<string>((input) => isPath(input) && !input.includes("/"));
const Nothing = v.object({});

/** The source's version of an entry. */
const version = {
  path: Path,
  mode: Mode,
  mtime: Time,
  stamp: Count,
  identity: Count,
};

const Operation = v.variant("do", [
  v.object({ do: v.literal("file"), ...version, data: Bytes }),
  v.object({ do: v.literal("folder"), ...version }),
  v.object({ do: v.literal("link"), ...version, target: Text }),
  /** The file there has this content already, if it still has this seal. */
  v.object({ do: v.literal("adopt"), ...version, seal: Count }),
  /** Moves what was written at `from`, if it is the source's entry of this identity. */
  v.object({ do: v.literal("move"), path: Path, from: Path, identity: Count }),
  v.object({ do: v.literal("remove"), path: Path }),
  /** Not to be touched or mentioned while the rules have this stamp; for good when it is 0. */
  v.object({ do: v.literal("leave"), path: Path, rules: Count }),
]);
export type Operation = v.InferOutput<typeof Operation>;
export type Version = v.InferOutput<v.ObjectSchema<typeof version, undefined>>;

/**
 * `done`: changed. `same`: nothing that users would notice changed. `existed`: the folder was there.
 * `unsure`: things are not as the sender believes, and it should compare. `failed`: see the message.
 */
const Result = v.picklist(["done", "same", "existed", "unsure", "failed"]);
export type Result = v.InferOutput<typeof Result>;

const Applied = v.object({
  /** By position in the batch, for each operation that is not plainly `done`. */
  exceptions: v.array(
    v.object({ index: Count, result: Result, message: Text }),
  ),
  /** Folders on the way were missing, so more may be. */
  madeParents: v.boolean(),
  trashed: v.object({ count: Count, examples: v.array(Text), folder: Text }),
});
export type Applied = v.InferOutput<typeof Applied>;

const facts = {
  kind: v.picklist(["file", "folder", "link", "special"]),
  mode: Mode,
  size: Count,
  /** The source's stamp and identity, if this is still as sicksync wrote it; else 0. */
  stamp: Count,
  identity: Count,
  /** A folder's digest, or a stamp of a link's target. */
  digest: Count,
  /** The stamp of the rules under which it is left alone; 0 for good; null when it is not. */
  left: v.nullable(Count),
};
const Found = v.object(facts);
/** What lies at a path of the destination. */
export type Found = v.InferOutput<typeof Found>;

const Listing = v.object({
  /** Which of the requested folders. A long one comes in several parts. */
  index: Count,
  entries: v.array(v.object({ name: Name, ...facts })),
  ignoreFile: v.nullable(Bytes),
  error: v.nullable(Text),
});
export type Listing = v.InferOutput<typeof Listing>;

const Signature = v.object({ blockSize: Count, sums: Bytes });

/** Bytes to write, or a range of the old file to copy. */
const Piece = v.union([Bytes, v.object({ from: Count, length: Count })]);
export type Piece = v.InferOutput<typeof Piece>;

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
        /** With `path`, lets a receiver on the same machine notice that it would write into the source. */
        identity: Count,
      }),
      /** The same across reconnects, so that a channel on a dead link gives way to its successor. */
      sender: Text,
      readOnly: v.boolean(),
      mayDelete: v.boolean(),
    }),
    reply: v.object({
      root: Text,
      /** What the ledger says of the last time, or null at a first contact. */
      known: v.nullable(v.object({ sourceIdentity: Count, entries: Count })),
    }),
  },
  /** The guards have passed: makes the root and the ledger, and allows changes. */
  accept: { args: v.object({ mode: Mode }), reply: Nothing },
  /** Looks at everything at and below the paths. `null` where nothing is. */
  inspect: {
    args: v.object({ paths: v.array(PathOrRoot), rules: Count }),
    reply: v.array(v.nullable(Found)),
  },
  list: {
    args: v.object({ folders: v.array(PathOrRoot), rules: Count }),
    part: Listing,
    reply: Nothing,
  },
  /** `null` for what is not a readable file. */
  hash: {
    args: v.object({ paths: v.array(Path) }),
    reply: v.array(v.nullable(v.object({ hash: Bytes, seal: Count }))),
  },
  apply: { args: v.object({ operations: v.array(Operation) }), reply: Applied },
  /** Starts a large file. `offset` is how much an earlier try left, and `signature` describes the old file. */
  begin: {
    args: v.object({
      transfer: Count,
      path: Path,
      stamp: Count,
      resume: v.boolean(),
      delta: v.boolean(),
    }),
    reply: v.object({ offset: Count, signature: v.nullable(Signature) }),
  },
  write: {
    args: v.object({ transfer: Count, pieces: v.array(Piece) }),
    reply: Nothing,
  },
  /** `hash` is of the whole file, and is given when not all of it came in this transfer. */
  commit: {
    args: v.object({ transfer: Count, ...version, hash: v.nullable(Bytes) }),
    reply: Applied,
  },
  cancel: { args: v.object({ transfer: Count }), reply: Nothing },
  /** Nothing is under way: removes what broken transfers left. */
  tidy: { args: Nothing, reply: Nothing },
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
  listTrash: { args: Nothing, part: v.array(Kept), reply: Nothing },
  /** A chunk of a kept file, empty at its end; or a kept link's target. */
  readTrash: {
    args: v.object({ id: Name, path: Path, offset: Count }),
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
