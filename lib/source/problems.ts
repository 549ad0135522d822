import { under } from "../tree/paths.ts";

/** What a source has to tell its user. */
export interface SourceEvent {
  type: "notice" | "error";
  message: string;
}

/** The paths of a source that cannot be synced. Each is reported when it comes up, not at every scan. */
export class Problems {
  readonly #messages = new Map<string, string>();
  readonly #noticed = new Set<string>();
  #unconfirmed = new Set<string>();

  constructor(
    private readonly root: string,
    private readonly report: (event: SourceEvent) => void,
  ) {}

  get size(): number {
    return this.#messages.size;
  }

  /** One of them, for a status line. */
  get example(): string | null {
    return this.#messages.values().next().value ?? null;
  }

  has(path: string): boolean {
    return this.#messages.has(path);
  }

  /** Null says that the path is fine. */
  set(path: string, cause: string | null): void {
    if (cause === null) {
      if (this.#messages.size > 0) this.#messages.delete(path);
      return;
    }
    const message = `${under(this.root, path)} is not synced: ${cause}`;
    this.#unconfirmed.delete(path);
    if (this.#messages.get(path) === message) return;
    this.#messages.set(path, message);
    this.report({ type: "error", message });
  }

  /** For what is skipped by design. */
  notice(path: string, message: string): void {
    if (this.#noticed.has(path)) return;
    this.#noticed.add(path);
    this.report({ type: "notice", message: `${path}: ${message}` });
  }

  /** Call before a scan of everything, and the result after it: what the scan did not meet again is over. */
  beginRound(): () => void {
    this.#unconfirmed = new Set(this.#messages.keys());
    return () => {
      for (const path of this.#unconfirmed) this.#messages.delete(path);
    };
  }
}
