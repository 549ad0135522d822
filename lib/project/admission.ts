import { sleep, unlessAborted } from "../system/condition.ts";
import { CallError } from "../wire/messages.ts";
import type { Reply } from "../wire/methods.ts";
import {
  describeFirstContact,
  describeSwap,
  firstContact,
  isSourceSwapped,
} from "./guards.ts";
import type { Plan } from "../sync/plan.ts";
import type { RunOptions } from "./run_options.ts";
import type { Source } from "../source/source.ts";

/** How long a source that is being restored must have been still. */
const RESTORE_REST_MS = 1000;

/** Puts each of a destination's connections through the guards, and remembers what they have said. */
export class Admission {
  /** Whether any connection has been let through. */
  wasGranted = false;
  #suspectsSwap = false;
  #wasDeclined = false;
  /** What the guard last refused, and what the user has said yes to since. */
  #refused: string | null = null;
  #agreedTo: string | null = null;

  /** `hasYes`: the command line has `--yes`, and named this destination as it is now. */
  constructor(
    private readonly target: string,
    public hasYes: boolean,
    private readonly options: RunOptions,
  ) {}

  /** `--yes` speaks of things as they were at the start, not of whatever happens later. */
  get isForced(): boolean {
    return this.hasYes && !this.wasGranted;
  }

  /** The user's yes to the refusal that is shown now. */
  consent(): void {
    if (this.#wasDeclined) this.#agreedTo = this.#refused;
  }

  /** Whether the source looks like the mount point of a disk that is gone, and nobody has said that it is not. */
  looksUnmounted({ tree }: Source, { known }: Reply<"open">): boolean {
    const source = { identity: tree.root.identity, entries: tree.size };
    return !this.isForced && isSourceSwapped(source, known, this.#suspectsSwap);
  }

  /** While it does: waits, and calls `onWait` at each look, or with none refuses. */
  async checkSource(
    source: Source,
    opened: Reply<"open">,
    signal: AbortSignal,
    onWait: ((reason: string) => void) | null,
  ): Promise<void> {
    if (!this.looksUnmounted(source, opened)) {
      return void (this.#suspectsSwap = false);
    }
    const reason = describeSwap(source.root, source.tree.size);
    if (!onWait) throw new CallError("refused", reason);
    this.#suspectsSwap = true;
    // A restore is left to finish, or what it has not reached yet would be deleted.
    while (true) {
      if (this.looksUnmounted(source, opened)) onWait(reason);
      else if (
        performance.now() - source.flood.lastChangeAt >= RESTORE_REST_MS
      ) break;
      await sleep(250, signal);
    }
    this.#suspectsSwap = false;
  }

  /**
   * Refuses a plan that would destroy what the user has not been shown, unless the user agrees. Where there is
   * someone to ask, so it does with a first sync that would send what git ignores.
   */
  async checkPlan(
    plan: Plan,
    opened: Reply<"open">,
    source: Source,
    signal: AbortSignal,
  ): Promise<void> {
    const { confirm } = this.options;
    const ignored = confirm && !opened.known ? source.ignoredByGit() : null;
    const contact = this.isForced
      ? null
      : firstContact(plan, this.target, opened, ignored);
    this.#refused = contact && describeFirstContact(contact);
    const isAgreed = this.#refused === this.#agreedTo;
    this.#agreedTo = null;
    // Someone who has said no is not asked again at every retry.
    this.#wasDeclined = contact !== null && !isAgreed &&
      (this.#wasDeclined || !confirm ||
        !await unlessAborted(confirm(contact), signal));
    if (contact && this.#wasDeclined) {
      throw new CallError("refused", describeFirstContact(contact));
    }
  }
}
