import type { DestinationConfig } from "../config/project_config.ts";
import type { SourceInbox } from "../store/pull/inbox.ts";
import type { Placement } from "../store/batch.ts";
import { Conflicts } from "../sync/pull/conflicts.ts";
import { DeletionGuard } from "../sync/pull/deletion_guard.ts";
import type { Pulling } from "../sync/pull/pulling.ts";
import type { Reply } from "../wire/methods.ts";
import type { SyncEvent } from "./events.ts";
import type { Peer } from "./peer.ts";
import { inPlaceTest, placementHere, pullPatternsOf } from "./policy.ts";
import { describeWithheld, type Round } from "./round.ts";

/** Of the conflicts that come up together, so many are named. */
const MAX_NAMED = 20;

/** What one destination's pulling keeps from one connection to the next. */
export class PullState {
  readonly conflicts: Conflicts;
  readonly deletions = new DeletionGuard();
  peer: Peer | null = null;
  #inbox:
    | { round: Round; peer: Peer; inbox: SourceInbox; placement: Placement }
    | null = null;

  constructor(
    private readonly config: DestinationConfig,
    private readonly report: (event: SyncEvent) => void,
    onChange: () => void,
  ) {
    const { target } = config;
    this.conflicts = new Conflicts((added) => {
      for (const path of added.slice(0, MAX_NAMED)) {
        report({ type: "conflict", target, path });
      }
      const rest = added.length - MAX_NAMED;
      if (rest > 0) {
        this.#tell(`${rest} more conflicts. "sicksync conflicts" lists them`);
      }
      onChange();
    });
  }

  #tell(message: string): void {
    this.report({ type: "notice", target: this.config.target, message });
  }

  /** Call when the destination has been opened, and the source scanned. */
  async open(
    round: Round,
    { root, known }: Reply<"open">,
    isReadOnly: boolean,
  ): Promise<Pulling & { peer: Peer }> {
    const [{ Peer }, { SourceInbox }] = await Promise.all([
      import("./peer.ts"),
      import("../store/pull/inbox.ts"),
    ]);
    const { config, conflicts, deletions } = this;
    const home = await round.home();
    const placement = this.#inbox?.round === round
      ? this.#inbox.placement
      : placementHere(round.config, config);
    // This also waits for what an earlier connection is still landing.
    if (!isReadOnly) await home.tidy(placement);
    if (this.#inbox && this.#inbox.round.source.root !== round.source.root) {
      this.forget();
    }
    if (!known) {
      await this.putBack();
      this.forget();
      placement.isFirstCopy = true;
    }
    const peer = this.peer ??= new Peer(
      round.source.root,
      config,
      root,
      known !== null || isReadOnly,
    );
    if (this.#inbox?.round !== round || this.#inbox.peer !== peer) {
      const inbox = new SourceInbox(home, {
        placement,
        isInPlace: inPlaceTest(round.config, config),
        agreements: peer.agreements,
        onWithheld: (paths) => this.#tell(describeWithheld(paths)),
      });
      this.#inbox = { round, peer, inbox, placement };
    }
    const patterns = pullPatternsOf(round.config, config);
    const mayHold = (folder: string): boolean =>
      patterns?.mayHold(folder) ?? folder === "";
    return {
      inbox: this.#inbox.inbox,
      mayHold,
      agreements: peer.agreements,
      conflicts,
      deletions,
      peer,
    };
  }

  noteLanded(): void {
    if (this.#inbox) this.#inbox.placement.isFirstCopy = false;
  }

  /** The user has seen the deletions through, as with a `flush`. */
  endBurst(): void {
    this.deletions.forgetBurst();
    this.#inbox?.inbox.endBurst();
  }

  /** Undoes the deletions that came just before a wipe there was plain. Returns whether there were any. */
  async putBack(): Promise<boolean> {
    const count = await this.#inbox?.inbox.putBack() ?? 0;
    this.deletions.forgetBurst();
    if (count > 0) {
      this.#tell(
        `put back ${
          count === 1 ? "1 file" : `${count} files`
        } deleted here just before`,
      );
    }
    return count > 0;
  }

  close(): void {
    this.peer?.[Symbol.dispose]();
    this.peer = null;
  }

  /** For a destination that is new, or is no longer synced. */
  forget(): void {
    this.close();
    this.deletions.clear();
    for (const path of this.conflicts.paths) this.conflicts.end(path);
  }
}
