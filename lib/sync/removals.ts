import { type Channel, OPERATIONS_A_BATCH } from "./channel.ts";
import { MAX_REMOVAL_WAIT_MS, REMOVAL_REST_MS } from "./checks.ts";
import type { Sender } from "./sender.ts";
import type { Follow, SessionHost } from "./session_host.ts";
import { anyUpTo, drain } from "./task.ts";
import type { Work } from "./work.ts";

/**
 * When deletions and moves may go to the destination. Each batch goes only after the configuration, the rules and
 * the folders above it have been looked at anew.
 */
export class Removals {
  #rules: "unread" | "being read" | "read" = "unread";

  constructor(
    private readonly work: Work,
    private readonly sender: Sender,
    private readonly channel: Channel,
    private readonly host: SessionHost,
    private readonly follow: Follow,
  ) {}

  /** Call while the session is held: a reading of the rules does not last. */
  notePause(): void {
    if (this.#rules === "read") this.#rules = "unread";
  }

  /** Has those compared that have waited long enough. Returns when the next one will have. */
  ripen(now: number): number {
    const { checks, source } = this.work;
    // A scan may yet find where the files went.
    const stillAt = source.isScanning
      ? Infinity
      : source.lastRemovalAt + REMOVAL_REST_MS;
    checks.ripen(
      now - (now >= stillAt ? REMOVAL_REST_MS : MAX_REMOVAL_WAIT_MS),
    );
    const since = checks.restingSince ?? Infinity;
    return Math.min(
      Math.max(since + REMOVAL_REST_MS, stillAt),
      since + MAX_REMOVAL_WAIT_MS,
    );
  }

  /** Returns whether a batch has gone. */
  send(): boolean {
    const { removals, backlog, source } = this.work;
    const first = removals.values().next().value;
    if (
      !first || anyUpTo(backlog.work(), first.number) ||
      !this.channel.hasRoom(true)
    ) return false;
    return this.#hasReadRules() &&
      source.refreshAbove(removals.keys().take(OPERATIONS_A_BATCH)) &&
      this.sender.send(drain(removals).take(OPERATIONS_A_BATCH));
  }

  /** The same for moves, which take their origins away as deletions do. Null when none is due. */
  sendMoves(isDue: (origin: string) => boolean): boolean | null {
    const { moves, source } = this.work;
    const origins = moves.origins().filter(isDue).toArray();
    if (origins.length === 0) return null;
    return this.#hasReadRules() && source.refreshAbove(origins) &&
      this.sender.send(moves.take(isDue));
  }

  /** True once for each reading. */
  #hasReadRules(): boolean {
    if (this.#rules === "unread") {
      this.#rules = "being read";
      this.follow(this.host.beforeDeleting(), () => this.#rules = "read");
    }
    if (this.#rules !== "read") return false;
    this.#rules = "unread";
    return true;
  }
}
