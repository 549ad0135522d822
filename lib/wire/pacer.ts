const MIN_WINDOW = 64 << 10;
/** Before compression: both ends hold what is in flight in memory, and a save waits until it is written. */
const MAX_WINDOW = 8 << 20;
/** A near peer shares our scheduler or our switch, and needs slack more than a short queue. */
const NEAR_WINDOW = 2 << 20;
const NEAR_MS = 15;
/** How much a save may be delayed by bulk that is ahead of it, beyond the link's own round trips. */
const QUEUE_MS = 8;
/** The same while the bulk compresses well: each frame is compressed alone, and 2 MiB shrink a tenth more than 400 KB. */
const COMPRESSING_QUEUE_MS = 270;
/** How long a measurement takes at the least. */
const EPOCH_MS = 100;
/** The same before a near link is called slow. A hitch at either end would start compression, which is slower still. */
const DOUBT_MS = 400;
const MAX_BATCH = { plain: 1 << 20, compressed: 2 << 20 };

/** The zstd level for a link of up to so many bytes a millisecond: the highest that outruns the link. */
const LEVELS = [[4_000, 10], [15_000, 3], [25_000, 1]] as const;

/**
 * Decides how much may be in flight on a link, and how hard to compress, from how fast it is confirmed.
 * Enough is sent to keep the link full and no more, so that a save never queues behind much.
 * Times are in milliseconds, on any one clock.
 */
export class Pacer {
  #inFlight = 0;
  #window: number | null = null;
  #roundTrip = Infinity;
  /** Bytes a millisecond, leaving out the time the receiver spent on its disk. */
  #linkRate: number | null = null;
  #ratio = 1;
  #fullSince: number | null = null;
  #epoch = { start: 0, bytes: 0, fullMs: 0, busy: 0 };
  #busy = 0;

  get #isNear(): boolean {
    return this.#roundTrip < NEAR_MS;
  }

  get window(): number {
    return Math.min(
      this.#window ?? (this.#isNear ? NEAR_WINDOW : 512 << 10),
      MAX_WINDOW / this.#ratio,
    );
  }

  /** 0 for no compression. */
  get level(): number {
    const rate = this.#linkRate ?? (this.#isNear ? Infinity : 0);
    return LEVELS.find(([limit]) => rate < limit)?.[1] ?? 0;
  }

  /** How many bytes, before compression, to put in one call. */
  get batchBytes(): number {
    return Math.min(
      this.level > 0 ? MAX_BATCH.compressed : MAX_BATCH.plain,
      Math.floor(this.window / 3 * this.#ratio),
    );
  }

  /** A fresh save may overdraw the window, so it does not wait for bulk to be confirmed. */
  hasRoom(isUrgent: boolean): boolean {
    return this.#inFlight < this.window * (isUrgent ? 2 : 1);
  }

  /** Any answered call bounds the round trip from above. */
  noteRoundTrip(ms: number): void {
    this.#roundTrip = Math.min(this.#roundTrip, ms);
  }

  sent(wire: number, now: number): void {
    if (this.#inFlight === 0 && this.#epoch.fullMs === 0) this.#beginEpoch(now);
    this.#inFlight += wire;
    if (!this.hasRoom(false)) this.#fullSince ??= now;
  }

  /** Learns from a message how well the bulk shrinks. */
  noteSizes(raw: number, wire: number): void {
    if (raw > 16 << 10) this.#ratio = Math.min(raw / wire, this.#ratio * 2);
  }

  /** What so many bytes will probably take on the link. */
  wireBytesFor(raw: number): number {
    return Math.ceil(raw / this.#ratio);
  }

  /** `busy` is the total time so far that has gone into bulk calls off the link. */
  confirmed(wire: number, busy: number, now: number): void {
    const epoch = this.#epoch;
    this.#inFlight -= wire;
    this.#busy = Math.max(this.#busy, busy);
    epoch.bytes += wire;
    epoch.fullMs += now - (this.#fullSince ?? now);
    const elapsed = now - epoch.start;
    const leastMs = this.level === 0 && this.#isNear ? DOUBT_MS : EPOCH_MS;
    if (elapsed >= Math.max(leastMs, 3 * this.#roundTrip)) {
      if (epoch.fullMs > elapsed / 2) this.#measure(elapsed);
      else if (epoch.bytes > this.window && this.level > 0) {
        // The link is waiting for us, so compressing less may be faster.
        this.#linkRate = 1.5 *
          Math.max(this.#linkRate ?? 0, epoch.bytes / elapsed);
      }
      this.#beginEpoch(now);
    }
    this.#fullSince = this.hasRoom(false) ? null : now;
  }

  /** The window was what held us back, so what got through is what link and receiver can take. */
  #measure(elapsed: number): void {
    const { bytes, busy } = this.#epoch;
    this.#linkRate = bytes / Math.max(1, elapsed - (this.#busy - busy));
    const floor = this.#isNear && this.level === 0 ? NEAR_WINDOW : MIN_WINDOW;
    const queueMs = this.#ratio > 1.5 ? COMPRESSING_QUEUE_MS : QUEUE_MS;
    const wanted = bytes / elapsed * (2 * this.#roundTrip + queueMs);
    // It shrinks slowly: a few large frames make a coarse measure, and a window too small would confirm itself.
    this.#window = Math.min(
      MAX_WINDOW,
      Math.max(floor, wanted, (this.#window ?? 0) * 0.9),
    );
  }

  #beginEpoch(now: number): void {
    this.#epoch = { start: now, bytes: 0, fullMs: 0, busy: this.#busy };
  }
}
