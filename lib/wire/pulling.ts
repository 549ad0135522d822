/** The part of the protocol by which changes come back. The client asks for everything, and trusts no answer. */
import * as v from "valibot";
import { Boundary } from "../tree/entry.ts";
import {
  BEGINNING,
  Bytes,
  Count,
  Kind,
  Mode,
  Path,
  PathOrRoot,
  Piece,
  Range,
  Signature,
  Text,
  Time,
} from "./values.ts";

export const Baseline = v.object({
  kind: Kind,
  here: Count,
  there: Count,
  mode: Count,
  thereMode: Count,
  size: Count,
  hash: Count,
  isWritten: v.boolean(),
  /** These two are of the source's entry. */
  identity: Count,
  boundary: v.enum(Boundary),
});
export type KnownBaseline = v.InferOutput<typeof Baseline>;

/** A new baseline, or with null the end of one. It counts only while the old one's stamp `here` is `expects`, with 0 for none. */
export const Agreement = v.object({
  path: Path,
  expects: Count,
  baseline: v.nullable(Baseline),
});
export type Agreement = v.InferOutput<typeof Agreement>;

const Patterns = v.array(v.object({ file: Text, text: v.string() }));

/** How the receiver is to scan its root. */
export const Watch = v.object({
  rules: v.object({
    excludes: Patterns,
    rsyncRules: Patterns,
    clsyncRules: Patterns,
    useGitignore: v.boolean(),
    gitView: v.boolean(),
    pull: v.array(Patterns),
  }),
  oneFileSystem: v.boolean(),
  /** With none it looks only when asked to catch up. */
  monitor: v.nullable(v.picklist(["watchfs", "poll"])),
});
export type Watch = v.InferOutput<typeof Watch>;

const offered = { baseline: v.nullable(Baseline) };
const version = {
  ...offered,
  mode: Mode,
  mtime: Time,
  stamp: Count,
  /** The stamp, unless the file is so fresh that another write could hide behind it. */
  seal: Count,
};

/** What the destination has at a path, beside the baseline of that moment. */
const Offer = v.variant("kind", [
  v.object({ kind: v.literal("gone"), ...offered }),
  v.object({ kind: v.literal("folder"), ...version }),
  v.object({ kind: v.literal("link"), ...version, target: Text }),
  v.object({
    kind: v.literal("file"),
    ...version,
    size: Count,
    content: v.nullable(v.object({ data: Bytes, hash: Count })),
  }),
]);
export type Offer = v.InferOutput<typeof Offer>;

/** `isRace`: it is changing just now. */
const Refusal = v.object({
  kind: v.literal("failed"),
  message: Text,
  isRace: v.boolean(),
});

const bulk = { bytes: Count, level: v.pipe(Count, v.maxValue(19)) };

export const PULL_SCHEMAS = {
  /**
   * For each path, where its comparison has to begin: at the topmost of it and the folders above that is no
   * folder there. `gone` is the baseline of that place, if nothing is in it.
   */
  locate: {
    args: v.object({ paths: v.array(PathOrRoot) }),
    reply: v.array(v.object({ depth: Count, gone: v.nullable(Baseline) })),
  },
  /** Is answered when something there has left the baseline. Several wait at a time, so a save needs no round trip. */
  news: {
    args: v.object({ maxFileBytes: Count, isSlow: v.boolean() }),
    reply: v.object({
      /** Saves, with their content. */
      offers: v.array(v.object({ path: Path, offer: Offer })),
      /** To be compared. */
      paths: v.array(PathOrRoot),
      /** These have changed, and are as the baseline says. */
      agreed: v.array(Path),
      notices: v.array(Text),
    }),
  },
  /** All that was written there before the call is in the first so many answers to `news`. */
  catchUp: { args: v.object({}), reply: v.object({ answers: Count }) },
  /** A file comes with its content if that is wanted and fits `bytes`. */
  fetch: {
    args: v.object({
      wants: v.array(v.object({ path: Path, content: v.boolean() })),
      ...bulk,
    }),
    reply: v.array(v.variant("kind", [Offer, Refusal])),
  },
  /** Starts to read a large file, in the version of this stamp. `offset` is 0 unless `partial` is its beginning. */
  beginRead: {
    args: v.object({
      transfer: Count,
      path: Path,
      stamp: Count,
      ...BEGINNING,
    }),
    reply: v.variant("kind", [
      v.object({
        kind: v.literal("begun"),
        offset: Count,
        toSign: v.nullable(Range),
      }),
      Refusal,
    ]),
  },
  /** Gives the signature that `beginRead` has asked for. */
  signed: {
    args: v.object({ transfer: Count, signature: v.nullable(Signature) }),
    reply: v.object({}),
  },
  /** The next pieces. The hash of the whole file comes with the last, and with every answer after it. */
  read: {
    args: v.object({ transfer: Count, ...bulk }),
    reply: v.variant("kind", [
      v.object({
        kind: v.literal("pieces"),
        pieces: v.array(Piece),
        hash: v.nullable(Bytes),
      }),
      Refusal,
    ]),
  },
  endRead: { args: v.object({ transfer: Count }), reply: v.object({}) },
};
export type Refusal = v.InferOutput<typeof Refusal>;
