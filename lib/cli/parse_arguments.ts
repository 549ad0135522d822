import { UserError } from "../system/errors.ts";
import type { Command, Flag, FlagTable, FlagValues } from "./command.ts";

/** A command line, split by a command's table. */
export interface Parsed<Table extends FlagTable> {
  flags: FlagValues<Table>;
  operands: string[];
}

/** One operand, or one flag with its value. `flag` is absent when the table does not know it. */
export type Token =
  | { kind: "operand"; index: number; text: string; afterDashes: boolean }
  | {
    kind: "flag";
    written: string;
    name: string;
    flag?: Flag;
    value?: string;
  };

/** A flag that the command does not have. Whoever catches it can suggest one that it has. */
export class UnknownFlag extends Error {
  constructor(readonly written: string) {
    super(`Unknown flag ${written}`);
  }
}

/**
 * Splits arguments as getopt does: `--name value`, `--name=value`, `-abc`, `-xvalue`, and `--` before
 * operands. `parseArgs` of node:util would do, but for flags with two short forms and its load time.
 */
export function tokenize(args: readonly string[], table: FlagTable): Token[] {
  const tokens: Token[] = [];
  let afterDashes = false;
  for (let index = 0; index < args.length; index++) {
    const text = args[index];
    if (afterDashes || text === "-" || !text.startsWith("-")) {
      tokens.push({ kind: "operand", index, text, afterDashes });
    } else if (text === "--") {
      afterDashes = true;
    } else if (text.startsWith("--")) {
      const equals = text.indexOf("=");
      const written = equals < 0 ? text : text.slice(0, equals);
      const name = written.slice(2);
      const flag = Object.hasOwn(table, name) ? table[name] : undefined;
      const next = (): string | undefined =>
        flag?.value ? args[++index] : undefined;
      const value = equals < 0 ? next() : text.slice(equals + 1);
      tokens.push({ kind: "flag", written, name, flag, value });
    } else {
      const letters = [...text.slice(1)];
      while (letters.length > 0) {
        const [letter] = letters.splice(0, 1);
        const [name, flag] = Object.entries(table)
          .find(([, { short }]) => short?.includes(letter)) ?? [letter];
        const value = flag?.value
          ? letters.splice(0).join("") || args[++index]
          : undefined;
        tokens.push({ kind: "flag", written: `-${letter}`, name, flag, value });
      }
    }
  }
  return tokens;
}

/** Whether `--help` or `-h` is among the arguments, and is not the command's own or a flag's value. */
export function asksForHelp(
  args: readonly string[],
  table: FlagTable,
): boolean {
  return tokenize(args, table).some((token) =>
    token.kind === "flag" && !token.flag &&
    (token.written === "--help" || token.written === "-h")
  );
}

/** Checks the arguments against the command's table. Throws UnknownFlag or UserError. */
export function parseArguments(
  name: string,
  command: Command,
  args: readonly string[],
): Parsed<FlagTable> {
  const refuse = (cause: string): UserError =>
    new UserError(cause, `See "sicksync ${name} --help".`);
  const flags: Record<string, boolean | string | string[] | undefined> = {};
  for (const [long, flag] of Object.entries(command.flags)) {
    flags[long] = flag.repeatable ? [] : flag.value ? undefined : false;
  }
  const operands: string[] = [];
  for (const token of tokenize(args, command.flags)) {
    if (token.kind === "operand") {
      operands.push(token.text);
      continue;
    }
    const { flag, value, written } = token;
    if (!flag) throw new UnknownFlag(written);
    const earlier = flags[token.name];
    if (!flag.value) {
      if (value !== undefined) throw refuse(`${written} takes no value`);
      flags[token.name] = true;
    } else if (!value) {
      throw refuse(`${written} needs a value: ${flag.value}`);
    } else if (flag.choices && !flag.choices.includes(value)) {
      throw refuse(
        `${written} is one of ${flag.choices.join(", ")}, not "${value}"`,
      );
    } else {
      flags[token.name] = Array.isArray(earlier) ? [...earlier, value] : value;
    }
  }
  const { min = 0, max = Infinity } = command.operands ?? {};
  if (operands.length < min) throw refuse(`${name} needs ${command.usage[0]}`);
  if (operands.length > max) {
    throw refuse(`Unexpected argument "${operands[max]}"`);
  }
  // The loops above gave each flag the type that FlagValues derives from the same table.
  return { flags: flags as FlagValues<FlagTable>, operands };
}
