/** One flag. Its long name is its key in `Command.flags`. */
export interface Flag {
  help: string;
  /** One letter for each short form. A command that claims `h` takes it from `--help`. */
  short?: string;
  /** What the value is called in the help, such as `PATTERN`. Without it the flag is a switch. */
  value?: string;
  choices?: readonly string[];
  repeatable?: true;
}

export type FlagTable = Readonly<Record<string, Flag>>;

/** Parsed flags: a boolean for a switch, a list for a repeatable flag, else the value if given. */
export type FlagValues<Table extends FlagTable> = {
  -readonly [Name in keyof Table]: Table[Name] extends { repeatable: true }
    ? string[]
    : Table[Name] extends { choices: readonly (infer Choice)[] }
      ? Choice | undefined
    : Table[Name] extends { value: string } ? string | undefined
    : boolean;
};

/** All that parsing, `--help` and the shell completions know about a command. */
export interface Command<Table extends FlagTable = FlagTable> {
  /** One line, with no full stop. */
  summary: string;
  /** Paragraphs for `--help`, which wraps them. */
  details?: readonly string[];
  /** The operands as the help shows them, such as `[ALIAS...]`; one entry for each form. */
  usage: readonly string[];
  /** Fewer or more operands are a usage error. The default is any number. */
  operands?: { min?: number; max?: number };
  /** What the shell offers for an operand: aliases, file names, both, or these words. */
  completes?: "aliases" | "paths" | "projects" | readonly string[];
  flags: Table;
  /** Whole command lines. */
  examples: readonly [string, ...string[]];
  /** The process exits as soon as this returns. A UserError is shown as cause and cure. */
  run(
    flags: FlagValues<Table>,
    operands: string[],
    /** How many of the operands stand before `--`. */
    beforeDashes: number,
  ): number | Promise<number>;
}

/** Infers the types of a command's parsed flags from its table. */
export function defineCommand<const Table extends FlagTable>(
  command: Command<Table>,
): Command<Table> {
  return command;
}
