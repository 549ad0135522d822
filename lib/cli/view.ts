import type {
  FirstContact,
  ProjectStatus,
  SyncEvent,
} from "../project/events.ts";
import { BUSY_LOOK_MS, nextLookMs } from "../supervisor/run.ts";
import { type Output, stderr, stdout } from "../system/output.ts";
import { printable } from "../system/printable.ts";
import { ownsTerminal } from "../system/terminal.ts";
import { Turns } from "../system/turns.ts";
import { isSmartTerminal, type Paint, paintFor } from "./colour.ts";
import { EventLines, survivesQuiet, type Wording } from "./event_lines.ts";
import { firstContactLines, readYesOrNo } from "./first_contact.ts";
import { jsonText } from "./json_text.ts";
import { fitMessage, terminalSize, widthOf } from "./layout.ts";
import { OutputQueue } from "./output_queue.ts";
import { formatTime } from "./quantities.ts";
import { statusLines } from "./status_lines.ts";

export interface ViewOptions extends Wording {
  json: boolean;
  /** Lines begin with their project's alias. */
  labelled: boolean;
  /** The command goes on until it is stopped. */
  endless: boolean;
  statuses(): ProjectStatus[];
}

/** Lets a burst of lines share one redraw. */
const GATHER_MS = 15;
const ERASE_BELOW = "\r\x1b[J";

/**
 * Shows running projects: JSON lines, plain lines, or on a terminal lines above a live part.
 * The cursor rests on a blank line above the live part, so erasing needs no count of lines, which
 * a resized window would make wrong.
 */
export class View {
  readonly #options: ViewOptions;
  readonly #queue: OutputQueue;
  readonly #lines = new Map<string, EventLines>();
  readonly #paint: Paint = paintFor(stdout);
  readonly #paintDiagnostic: Paint = paintFor(stderr);
  readonly #terminalTurns = new Turns();
  #live: boolean;
  #drawn = "";
  #timer: ReturnType<typeof setTimeout> | undefined;
  #gathering = false;
  /** What was to be printed while someone else has the terminal. */
  #held: [Output, string][] | null = null;

  constructor(options: ViewOptions) {
    this.#options = options;
    this.#queue = new OutputQueue(options.endless);
    this.#live = !options.json && options.verbosity > 0 &&
      isSmartTerminal(stdout);
    if (this.#live) this.#drawAfter(BUSY_LOOK_MS);
  }

  /** Whether there is a user to answer `confirm`. */
  get canAsk(): boolean {
    return Deno.stdin.isTerminal() && stderr.isTerminal();
  }

  report(alias: string, event: SyncEvent): void {
    const { json, verbosity, dryRun } = this.#options;
    if (json) {
      if (verbosity === 0 && !survivesQuiet(event, dryRun)) return;
      const time = new Date().toISOString();
      this.#print(stdout, jsonText({ time, project: alias, ...event }));
      return;
    }
    this.refresh();
    const lines = this.#lines.get(alias) ?? new EventLines(this.#options);
    this.#lines.set(alias, lines);
    const line = lines.describe(event);
    if (!line) return;
    if (this.#live && event.type === "state" && !line.diagnostic) return;
    const paint = line.diagnostic ? this.#paintDiagnostic : this.#paint;
    const clock = this.#live && this.#options.endless &&
        terminalSize().columns >= 60
      ? `${formatTime(Date.now()).slice(-8)} `
      : "";
    // An error of the whole command reads as it does from any other command.
    const isOwn = event.type === "error" && !event.target &&
      !this.#options.labelled;
    const text = isOwn ? printable(`sicksync: ${event.message}`) : line.text;
    const label = this.#label(alias);
    const isMessage = line.diagnostic && event.type !== "output";
    this.#print(
      line.diagnostic ? stderr : stdout,
      (clock && paint("faint", clock)) + label + paint(
        line.tone,
        isMessage ? fitMessage(text, widthOf(clock + label)) : text,
      ),
    );
  }

  /** Has the live part drawn again soon. */
  refresh(): void {
    if (!this.#live || this.#gathering) return;
    this.#gathering = true;
    this.#drawAfter(GATHER_MS);
  }

  /** Tells the user something that is neither a warning nor a project's event. */
  tell(alias: string, message: string): void {
    if (this.#options.verbosity === 0) return;
    if (this.#options.json) this.report(alias, { type: "notice", message });
    else this.#print(stdout, this.#label(alias) + printable(message));
  }

  /** Asks the first-contact question, after any other question has been answered. */
  async confirm(alias: string, contact: FirstContact): Promise<boolean> {
    const giveBack = await this.lendTerminal();
    const [first, ...rest] = firstContactLines(contact);
    const text = [this.#label(alias) + first, ...rest]
      .map((line) => fitMessage(line)).join("\n");
    this.#queue.write(stderr, `${text}\nGo ahead? [y/N] `);
    const answer = await readYesOrNo();
    giveBack();
    return answer;
  }

  /** Clears the live part and prints nothing until the returned function is called. One borrower at a time. */
  lendTerminal(): Promise<() => void> {
    return new Promise((lend) => {
      void this.#terminalTurns.take(async () => {
        this.#erase();
        this.#held = [];
        await this.#queue.emptied();
        await new Promise<void>((giveBack) => lend(giveBack));
        this.#release();
      });
    });
  }

  /** Clears the live part, and resolves when everything has been written. */
  close(): Promise<void> {
    this.#live = false;
    clearTimeout(this.#timer);
    if (this.#held) this.#queue.write(stderr, "\n");
    this.#release();
    this.#erase();
    return this.#queue.emptied();
  }

  #label(alias: string): string {
    return this.#options.labelled ? printable(`[${alias}] `) : "";
  }

  #release(): void {
    const held = this.#held ?? [];
    this.#held = null;
    for (const [stream, text] of held) this.#print(stream, text);
  }

  #print(stream: Output, text: string): void {
    if (this.#held && stream.isTerminal()) {
      this.#held.push([stream, text]);
      return;
    }
    this.#erase();
    this.#queue.write(stream, `${text}\n`);
    this.refresh();
  }

  #erase(): void {
    if (this.#drawn) this.#queue.write(stdout, ERASE_BELOW);
    this.#drawn = "";
  }

  #drawAfter(ms: number): void {
    clearTimeout(this.#timer);
    this.#timer = setTimeout(() => {
      this.#gathering = false;
      const projects = this.#options.statuses();
      const drawable = !this.#held && !this.#queue.busy;
      if (drawable) this.#draw(projects);
      this.#drawAfter(drawable ? nextLookMs(projects) : BUSY_LOOK_MS);
    }, ms);
  }

  #draw(projects: ProjectStatus[]): void {
    const { columns, rows } = terminalSize();
    const lines = statusLines(
      projects,
      // The last column stays free, or erasing to the end of the line would take its character.
      { columns: columns - 1, rows: Math.max(1, rows - 4) },
      Date.now(),
      this.#paint,
    );
    if (lines.length === 0) return this.#erase();
    const text = lines.map((line) => `\x1b[K\n${line}`).join("");
    if (text === this.#drawn || !ownsTerminal()) return;
    this.#drawn = text;
    // Wrapping is off meanwhile, in case the terminal makes a character wider than we think.
    this.#queue.write(
      stdout,
      `\x1b[?7l\r${text}\x1b[J\x1b[${lines.length}A\r\x1b[?7h`,
    );
  }
}
