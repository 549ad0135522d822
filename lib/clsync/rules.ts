import {
  ClsyncRuleError,
  ClsyncRules,
  type Permissions,
} from "../filter/clsync_rules.ts";
import type { Filter, Pattern } from "../filter/filter.ts";
import {
  describeOrigin,
  readRuleFile,
  ruleLines,
} from "../filter/rule_lines.ts";
import { describeError } from "../system/errors.ts";
import { checkTextSize } from "../system/text.ts";
import { attempt, Failure } from "./failure.ts";

/** The rules in force. What they exclude is not handed to the handler. */
export class Rules implements Filter {
  static readonly NONE: Rules = new Rules("", new ClsyncRules([]));

  private constructor(
    readonly file: string,
    private readonly rules: ClsyncRules,
    /** They came from a pipe, which has nothing to give a second time. */
    readonly readOnce = false,
  ) {}

  static read(file: string, warn: (message: string) => void): Rules {
    if (file === "") return Rules.NONE;
    const { isFile } = attempt("read the rules", () => Deno.statSync(file));
    const lines = attempt(
      "read the rules",
      () => isFile ? readRuleFile(file) ?? [] : readStream(file),
    );
    try {
      const rules = new ClsyncRules(lines);
      for (const rule of rules.skipped) {
        warn(`${describeOrigin(rule)}: passing over a rule of unknown type`);
      }
      return new Rules(file, rules, !isFile);
    } catch (error) {
      if (!(error instanceof ClsyncRuleError)) throw error;
      throw new Failure(describeError(error), error.code);
    }
  }

  excludes(path: string, isFolder: boolean): boolean {
    return this.#denies(path, isFolder, "sync");
  }

  walks(folder: string): boolean {
    return !this.#denies(folder, true, "walk");
  }

  /**
   * Whether a folder that is walked is also watched. clsync watches them all, and rule files rely
   * on it, so only a rule that speaks of monitoring by name can say no.
   */
  watches(folder: string): boolean {
    const verdict = this.rules.explain(folder, true, "monitor");
    return !(verdict?.excluded && "mMW".includes(verdict.rule.text[1]));
  }

  #denies(path: string, isFolder: boolean, what: keyof Permissions): boolean {
    return this.rules.explain(path, isFolder, what)?.excluded ?? false;
  }
}

function readStream(file: string): Pattern[] {
  // Opening /dev/stdin fails when it is a socket, or another user's pipe.
  using opened = file === "/dev/stdin" ? null : Deno.openSync(file);
  const source = opened ?? Deno.stdin;
  const bytes: number[] = [];
  const chunk = new Uint8Array(16 * 1024);
  for (let count; (count = source.readSync(chunk)) !== null;) {
    checkTextSize(file, bytes.push(...chunk.subarray(0, count)));
  }
  return ruleLines(file, Uint8Array.from(bytes));
}
