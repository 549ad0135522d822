import { printable } from "../../system/printable.ts";
import { spokenLines } from "../dial_error.ts";

const TRACE = /(debug\d: )?[\w-]+\.c:\w+\(\):\d+ .*\r?\n/;
const WRONG_ANSWER = /^Permission denied, please try again/;
/** What a login says on its way is shown only if it then waits. After the server's yes, it is start-up files that speak. */
const DELAY_MS = { before: 300, after: 5000 };
const MOST_CHARACTERS = 4000;

/** How far a login has come, from what ssh prints. It passes on banners and instructions. */
export class Progress implements Disposable {
  /** `calling`: the server has not answered yet. `admitted`: it has accepted the login. */
  stage: "calling" | "authenticating" | "admitted" = "calling";
  /** Whether the user has been asked or shown anything, and may be busy with it. */
  involvesUser = false;
  /** When the clock of a silent login began. Null while a question is open. */
  waitingSince: number | null = performance.now();
  #unshown = "";
  #timer: ReturnType<typeof setTimeout> | undefined;
  #judged = new AbortController();
  #isOver = false;

  constructor(
    private readonly host: string,
    private readonly listener: {
      onAnswer(): void;
      onLines(lines: string[]): void;
    },
  ) {}

  /** Takes what ssh has written to stderr. */
  hear(text: string): void {
    if (this.#isOver) return;
    for (let trace; (trace = TRACE.exec(text));) {
      this.#keep(`${text.slice(0, trace.index)}\n`);
      text = text.slice(trace.index + trace[0].length);
      if (trace[0].includes("Remote protocol version")) {
        this.stage = "authenticating";
        this.listener.onAnswer();
      } else if (trace[0].includes("Authenticated to")) this.#admit();
    }
    this.#keep(text);
  }

  #admit(): void {
    this.stage = "admitted";
    this.waitingSince = performance.now();
    this.#take();
    this.#judged.abort();
  }

  #keep(text: string): void {
    this.#unshown = (this.#unshown + text).slice(-MOST_CHARACTERS);
    const isTold = (line: string): boolean => !WRONG_ANSWER.test(line);
    if (this.waitingSince === null || !spokenLines(text).some(isTold)) return;
    this.#timer ??= setTimeout(() => {
      this.involvesUser ||= this.stage !== "admitted";
      this.#judged.abort();
      this.listener.onLines(this.#take().filter(isTold));
    }, DELAY_MS[this.stage === "admitted" ? "after" : "before"]);
  }

  #take(): string[] {
    const lines = spokenLines(this.#unshown).map(printable);
    this.#unshown = "";
    clearTimeout(this.#timer);
    this.#timer = undefined;
    return lines;
  }

  /** ssh has a question. `judged` aborts when its answer has had an effect other than being asked again. */
  beginPrompt(): { judged: AbortSignal; end(): void } {
    this.involvesUser = true;
    this.waitingSince = null;
    clearTimeout(this.#timer);
    this.#judged = new AbortController();
    return {
      judged: this.#judged.signal,
      end: () => void (this.waitingSince = performance.now()),
    };
  }

  /** What goes before a question: all that ssh has said since the last, and the destination that asks. */
  takePreface(): string {
    return [...this.#take(), ""].map((line) => `${this.host}: ${line}`)
      .join("\n");
  }

  [Symbol.dispose](): void {
    this.#isOver = true;
    this.#take();
    this.#judged.abort();
  }
}
