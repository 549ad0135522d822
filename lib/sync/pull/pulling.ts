/** What a session needs in order to change the source's own folder. */
import type { Applied, Result } from "../../wire/methods.ts";
import type { Agreement, KnownBaseline, Offer } from "../../wire/pulling.ts";
import type { Beginning, Piece, Range, Signature } from "../../wire/values.ts";
import type { Policy } from "../decide.ts";
import type { Agreements } from "./agreements.ts";
import type { Conflicts } from "./conflicts.ts";
import type { DeletionGuard } from "./deletion_guard.ts";

/** An offer that is to be carried out here, if that is the decision on what is really on the disk. */
export interface Landing {
  path: string;
  offer: Offer;
  policy: Policy;
  /** It takes the place of whatever is here. */
  force?: true;
  /** Nobody asked for it, so it lands only on the very version that its baseline names. */
  isUnasked?: true;
  /** For a file whose content is here already: at its own path, or at one that it has left there. */
  local?: { hash: number; from?: { path: string; baseline: KnownBaseline } };
}

export interface Landed {
  /** One for each landing. */
  outcomes: { result: Result; message: string }[];
  trashed: Applied["trashed"];
}

/** A large file on its way here. */
export interface IncomingFile {
  begin(): Promise<Beginning>;
  sign(range: Range): Promise<Signature | null>;
  write(pieces: Piece[]): Promise<void>;
  commit(hash: Uint8Array): Promise<Landed>;
  /** What has arrived may be kept for a later try. */
  close(keep: boolean): Promise<void>;
}

/** The only way by which a destination writes in the source. It notes an agreement for all that it lands. */
export interface Inbox {
  /** Why no destination may write at a path, whatever the rules say; null if one may. */
  refusal(path: string, isFolder: boolean): string | null;
  /** Whether a folder has entries on the disk that take no part in the sync. */
  holdsUnsynced(folder: string): boolean;
  /** Batches land in the order of the calls. One that has begun is finished, even if the connection is not. */
  land(landings: Landing[]): Promise<Landed>;
  receive(landing: Landing): IncomingFile;
}

export interface Pulling {
  inbox: Inbox;
  /** False only if nothing below a folder is pulled. */
  mayHold(folder: string): boolean;
  /** These three outlive a connection. */
  agreements: Agreements;
  conflicts: Conflicts;
  deletions: DeletionGuard;
}

export type { Agreement, KnownBaseline, Offer };
