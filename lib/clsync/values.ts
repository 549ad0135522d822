import { closest } from "../config/did_you_mean.ts";
import type { CommandLine } from "./command_line.ts";
import { splitWords } from "./config_file.ts";
import { Failure } from "./failure.ts";
import {
  type KnownOption,
  type OptionName,
  optionNamed,
  OPTIONS,
} from "./options.ts";
import { substitute } from "./substitute.ts";

/** The keys that hold the handler's arguments: the usual ones, and those of a recursive call. */
const ARGUMENT_KEYS = ["--", "---"] as const;
type ArgumentKey = typeof ARGUMENT_KEYS[number];

/** Reads a whole number as C does: `0x` is hexadecimal and a leading 0 octal. NaN if it is none. */
function parseNumber(text: string): number {
  const digits = text.trim();
  if (/^0[0-7]+$/.test(digits)) return parseInt(digits, 8);
  return /^(?:0x[\da-f]+|[1-9]\d*|0?)$/i.test(digits) ? Number(digits) : NaN;
}

const CONFINING = OPTIONS.filter(({ confines }) => confines).map(({ name }) =>
  name
);

function check(
  { name, value: kind, choices }: KnownOption,
  value: string,
): void {
  if (kind === "number" || kind === "switch") {
    if (Number.isSafeInteger(parseNumber(value))) return;
    const wanted = kind === "switch"
      ? "a whole number, 1 for on or 0 for off"
      : "a whole number";
    throw new Failure(`--${name} takes ${wanted}, not "${value}".`);
  }
  if (!choices || value === "" || choices.includes(value)) return;
  throw new Failure(`--${name} takes ${choices.join(", ")}, not "${value}".`);
}

/** The options that are set, as checked text with `%option%` filled in. */
export class Values {
  #set = new Map<OptionName, string>();
  #arguments = new Map<ArgumentKey, string[]>();

  /** Each value may name the options before it. */
  static from({ assignments, operands }: CommandLine): Values {
    const values = new Values();
    for (const { option, value } of assignments) {
      const before = values.#set.get(option.name);
      const text = value === null
        ? String((parseNumber(before ?? "") || 0) + 1)
        : substitute(value, (name) => values.lookup(name));
      values.set(option, option.repeats && before ? `${before},${text}` : text);
    }
    // A lone empty operand asks for the default arguments.
    if (operands.length > 0) {
      const none = operands.length === 1 && operands[0] === "";
      values.#arguments.set("--", none ? [] : operands);
    }
    return values;
  }

  /**
   * A copy with a block's keys added, under or over what is set. A value may name any other
   * option; where it names itself it gets the value from before.
   */
  with(
    block: ReadonlyMap<string, string>,
    rank: "under" | "over",
    warn: (message: string) => void,
  ): Values {
    const copy = new Values();
    copy.#set = new Map(this.#set);
    copy.#arguments = new Map(this.#arguments);
    const pending = new Map<string, [KnownOption, string]>();
    for (const [key, text] of block) {
      const option = optionNamed(key);
      const argumentKey = ARGUMENT_KEYS.find((known) => known === key);
      if (option) {
        if (rank === "over" || !this.has(option.name)) {
          pending.set(option.name, [option, text]);
        }
      } else if (!argumentKey) {
        const meant = closest(key, CONFINING);
        if (meant) {
          throw new Failure(
            `The configuration key "${key}" is no option. If you meant "${meant}", going on would be less confined than you asked. Correct or remove it.`,
          );
        }
        warn(`The configuration key "${key}" is no option, and has no effect`);
      } else if (rank === "over" || !this.#arguments.has(argumentKey)) {
        copy.#arguments.set(argumentKey, splitWords(text));
      }
    }
    const settle = (name: string): string | undefined => {
      const entry = pending.get(name);
      pending.delete(name);
      if (entry) copy.set(entry[0], substitute(entry[1], settle));
      return copy.lookup(name);
    };
    for (const name of pending.keys()) settle(name);
    return copy;
  }

  set(option: KnownOption, given: string): void {
    const value = option.confines && parseNumber(given) === 0 ? "" : given;
    check(option, value);
    this.#set.set(option.name, value);
  }

  has(name: OptionName): boolean {
    return this.#set.has(name);
  }

  /** What `%name%` stands for: the option's value or default, if it has either. */
  lookup(name: string): string | undefined {
    const option = optionNamed(name);
    if (!option) return undefined;
    return this.#set.get(option.name) ??
      (option.default && substitute(option.default, (it) => this.lookup(it)));
  }

  /** "" when it is not set. */
  text(name: OptionName): string {
    return this.lookup(name) ?? "";
  }

  number(name: OptionName): number {
    return parseNumber(this.text(name));
  }

  isOn(name: OptionName): boolean {
    return this.number(name) > 0;
  }

  /** Whether it is anything but empty, 0 or off. */
  asks(name: OptionName): boolean {
    return this.text(name) !== "off" && this.number(name) !== 0;
  }

  list(name: OptionName): string[] {
    return this.text(name).split(",").map((item) => item.trim())
      .filter((item) => item !== "");
  }

  /** The handler's arguments as written; empty when there are none. */
  handlerArguments(key: ArgumentKey): string[] {
    return this.#arguments.get(key) ?? [];
  }

  /** The options whose values are not those of `other`. */
  differences(other: Values): KnownOption[] {
    return OPTIONS.filter(({ name }) => this.text(name) !== other.text(name));
  }
}
