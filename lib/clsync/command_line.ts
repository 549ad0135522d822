import { Failure } from "./failure.ts";
import { type KnownOption, optionNamed, OPTIONS } from "./options.ts";

/** An option as it was given. A bare switch has no value. */
export interface Assignment {
  option: KnownOption;
  value: string | null;
}

export interface CommandLine {
  assignments: Assignment[];
  /** The handler's arguments. */
  operands: string[];
}

/**
 * Reads arguments as GNU getopt does, which `parseArgs` cannot: values that are optional, long
 * names cut short, operands anywhere.
 */
export function parseCommandLine(args: readonly string[]): CommandLine {
  const line: CommandLine = { assignments: [], operands: [] };
  const rest = [...args];
  for (let word; (word = rest.shift()) !== undefined;) {
    if (word === "--") {
      line.operands.push(...rest.splice(0));
    } else if (word.startsWith("-") && word !== "-") {
      const { option, value } = word.startsWith("--")
        ? long(word)
        : short(word);
      const required = option.value === "text" || option.value === "number";
      const given = value ?? (required ? rest.shift() : null);
      if (given === undefined) {
        throw new Failure(`--${option.name} needs a value. See --help.`);
      }
      line.assignments.push({ option, value: given });
    } else {
      line.operands.push(word);
    }
  }
  return line;
}

function long(word: string): Assignment {
  const equals = word.indexOf("=");
  const name = word.slice(2, equals < 0 ? undefined : equals);
  const exact = optionNamed(name);
  const matches = exact
    ? [exact]
    : OPTIONS.filter((option) => option.name.startsWith(name));
  if (matches.length === 1) {
    return {
      option: matches[0],
      value: equals < 0 ? null : word.slice(equals + 1),
    };
  }
  if (matches.length === 0) throw unknown(`--${name}`);
  const names = matches.map((option) => `--${option.name}`).join(", ");
  throw new Failure(`--${name} is ambiguous. Write one of ${names}.`);
}

/** Every option may have a value, so letters never cluster. */
function short(word: string): Assignment {
  const option = OPTIONS.find(({ short }) => short === word[1]);
  if (!option) throw unknown(word.slice(0, 2));
  return { option, value: word.slice(2) || null };
}

function unknown(name: string): Failure {
  return new Failure(`There is no option ${name}. See --help.`);
}
