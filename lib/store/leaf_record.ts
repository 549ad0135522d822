import { compact, highOf, lowOf, spareIn, stampFrom } from "../tree/packing.ts";
import { UNKNOWN } from "../tree/stamp.ts";
import { PERMISSIONS } from "../tree/stat.ts";

/** The mode of a record from a version 1 ledger, which had none. It equals no real one. */
export const NO_MODE = 0o10000;

/** The baseline of a file or link. */
export interface LeafFacts {
  kind: "file" | "link";
  /** The source's stamp, identity and mode. */
  stamp: number;
  identity: number;
  mode: number;
  /** The copy's own stamp. `UNKNOWN` when an edit could hide behind it, so that the hash has to tell. */
  seal: number;
  copyMode: number;
  size: number;
  hash: number;
  isWritten: boolean;
}

/** In the spare bits beside a mode. */
const [PACKED_NO_MODE, FLAG] = [0o2000, 0o4000];

function packMode(mode: number, flag: boolean): number {
  return (mode === NO_MODE ? PACKED_NO_MODE : mode & PERMISSIONS) |
    (flag ? FLAG : 0);
}

function modeIn(high: number): number {
  return high & PACKED_NO_MODE ? NO_MODE : high & PERMISSIONS;
}

/** The same, in half the memory. */
export class LeafRecord implements LeafFacts {
  readonly size: number;
  readonly identity: number;
  private readonly stampHigh: number;
  private readonly stampLow: number;
  private sealHigh: number;
  private sealLow: number;
  private readonly hashHigh: number;
  private readonly hashLow: number;

  constructor(
    { kind, stamp, identity, mode, seal, copyMode, size, hash, isWritten }:
      LeafFacts,
  ) {
    this.size = compact(size);
    this.identity = compact(identity);
    this.stampHigh = highOf(stamp, packMode(mode, kind === "link"));
    this.stampLow = lowOf(stamp);
    this.sealHigh = highOf(seal, packMode(copyMode, isWritten));
    this.sealLow = lowOf(seal);
    this.hashHigh = highOf(hash);
    this.hashLow = lowOf(hash);
  }

  get kind(): "file" | "link" {
    return this.stampHigh & FLAG ? "link" : "file";
  }

  get stamp(): number {
    return stampFrom(this.stampHigh, this.stampLow);
  }

  get mode(): number {
    return modeIn(this.stampHigh);
  }

  get seal(): number {
    return stampFrom(this.sealHigh, this.sealLow);
  }

  get copyMode(): number {
    return modeIn(this.sealHigh);
  }

  get hash(): number {
    return stampFrom(this.hashHigh, this.hashLow);
  }

  get isWritten(): boolean {
    return (this.sealHigh & FLAG) !== 0;
  }

  get facts(): LeafFacts {
    const {
      kind,
      stamp,
      identity,
      mode,
      seal,
      copyMode,
      size,
      hash,
      isWritten,
    } = this;
    return {
      kind,
      stamp,
      identity,
      mode,
      seal,
      copyMode,
      size,
      hash,
      isWritten,
    };
  }

  /** From now on only the hash can vouch for the copy. */
  breakSeal(): void {
    this.sealHigh = highOf(UNKNOWN, spareIn(this.sealHigh));
    this.sealLow = lowOf(UNKNOWN);
  }
}
