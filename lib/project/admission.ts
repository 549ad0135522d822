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

  /** While the source looks like an unmounted disk: waits after calling `onWait`, or with none refuses. */
  async checkSource(
    source: Source,
    { known }: Reply<"open">,
    signal: AbortSignal,
    onWait: ((reason: string) => void) | null,
  ): Promise<void> {
    const { tree } = source;
    const isSwapped = (): boolean =>
      isSourceSwapped(
        { identity: tree.root.identity, entries: tree.size },
        known,
        this.#suspectsSwap,
      );
    if (!this.isForced && isSwapped()) {
      const reason = describeSwap(source.root, tree.size);
      if (!onWait) throw new CallError("refused", reason);
      this.#suspectsSwap = true;
      onWait(reason);
      // A restore is left to finish, or what it has not reached yet would be deleted.
      while (
        isSwapped() ||
        performance.now() - source.flood.lastChangeAt < RESTORE_REST_MS
      ) await sleep(250, signal);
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
    // Someone who has said no is not asked again at every retry.
    this.#wasDeclined = contact !== null &&
      (this.#wasDeclined || !confirm ||
        !await unlessAborted(confirm(contact), signal));
    if (contact && this.#wasDeclined) {
      throw new CallError("refused", describeFirstContact(contact));
    }
  }
}
