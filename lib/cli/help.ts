import { didYouMean } from "../config/did_you_mean.ts";
import { Exit, UserError } from "../system/errors.ts";
import { stdout } from "../system/output.ts";
import { type Command, defineCommand, type Flag } from "./command.ts";
import { type CommandTable, firstWords, OLDER_NAMES } from "./command_table.ts";
import { terminalSize, wrap } from "./layout.ts";

const MAX_WIDTH = 100;
/** Below this width a description goes under its term, not beside it. */
const TWO_COLUMN_WIDTH = 60;

/** They parse their own arguments, and have their own help. */
const OTHER_ROLES = new Map([["clsync", "Run a command line of clsync"], [
  "remote",
  "The daemon, which the client starts on each remote",
]]);

function width(): number {
  return Math.min(terminalSize().columns, MAX_WIDTH);
}

function definitions(rows: readonly (readonly [string, string])[]): string[] {
  if (width() < TWO_COLUMN_WIDTH) {
    return rows.flatMap(([term, text]) => [
      `  ${term.trimStart()}`,
      ...wrap(text, width(), "      "),
    ]);
  }
  const indent = Math.max(...rows.map(([term]) => term.length)) + 4;
  return rows.flatMap(([term, text]) => {
    const [first, ...rest] = wrap(text, width(), " ".repeat(indent));
    return [`  ${term}`.padEnd(indent) + first.trimStart(), ...rest];
  });
}

function flagRow([name, flag]: [string, Flag]): [string, string] {
  const shorts = [...flag.short ?? ""].map((letter) => `-${letter}, `).join("");
  const value = flag.choices?.join("|") ?? flag.value;
  return [`${shorts || "    "}--${name}${value ? ` ${value}` : ""}`, flag.help];
}

/** A command line goes on, further in, on the next line. */
function commandLines(lines: readonly string[]): string[] {
  return lines.flatMap((line) => {
    const [first, ...rest] = wrap(line, width() - 2, "    ");
    return [first.slice(2), ...rest].join(" \\\n");
  });
}

function section(title: string, lines: readonly string[]): string[] {
  return lines.length > 0 ? ["", title, ...lines] : [];
}

/** The text of `sicksync NAME --help`. */
export function commandHelp(name: string, command: Command): string {
  const flags = Object.entries(command.flags).map(flagRow);
  const call = `sicksync ${name}${flags.length > 0 ? " [FLAGS]" : ""}`;
  const forms = command.usage.length > 0 ? command.usage : [""];
  return [
    ...wrap(`${command.summary}.`, width()),
    ...section(
      "Usage:",
      commandLines(forms.map((form) => `${call} ${form}`.trimEnd())),
    ),
    ...(command.details ?? []).flatMap((text) => ["", ...wrap(text, width())]),
    ...section("Flags:", definitions(flags)),
    ...section("Examples:", commandLines(command.examples)),
  ].join("\n");
}

/** The text of `sicksync --help`, or of the commands whose names begin with `prefix`. */
export async function overview(
  commands: CommandTable,
  prefix = "",
): Promise<string> {
  const rows: [string, string][] = [];
  const examples: string[] = [];
  for (const [name, load] of commands) {
    if (!name.startsWith(prefix)) continue;
    const command = await load();
    rows.push([name, command.summary]);
    if (prefix || name === "start") examples.push(...command.examples);
  }
  if (!prefix) rows.push(...OTHER_ROLES);
  const start = prefix ? undefined : await commands.get("start")?.();
  const flags = Object.entries(start?.flags ?? {}).map(flagRow);
  return [
    ...wrap("Live file sync to remotes that have only sshd.", width()),
    ...section("Usage:", [
      "  sicksync [FLAGS] [ALIAS...]",
      "  sicksync [FLAGS] SOURCE DEST...",
      "  sicksync COMMAND [ARGUMENTS]",
      "  sicksync --version",
    ]),
    ...section("Commands:", definitions(rows)),
    ...section("Flags, with no command:", definitions(flags)),
    ...section("Examples:", commandLines(examples)),
    "",
    ...wrap('"sicksync COMMAND --help" explains a command.', width()),
  ].join("\n");
}

export function helpFor(commands: CommandTable): Command {
  return defineCommand({
    summary: "Explain a command",
    usage: ["[COMMAND]"],
    operands: { max: 2 },
    completes: firstWords(commands),
    flags: {},
    examples: ["sicksync help flush"],
    async run(_flags, words) {
      const [word] = words;
      if (word === undefined) {
        stdout.line(await overview(commands));
        return Exit.ok;
      }
      if (!firstWords(commands).includes(OLDER_NAMES.get(word) ?? word)) {
        throw new UserError(
          `There is no help here for "${word}"`,
          OTHER_ROLES.has(word)
            ? `Run "sicksync ${word} --help".`
            : didYouMean(word, firstWords(commands)) ??
              'See "sicksync --help".',
        );
      }
      const first = OLDER_NAMES.get(word) ?? word;
      const name = commands.has(words.join(" ")) ? words.join(" ") : first;
      const command = await commands.get(name)?.();
      stdout.line(
        command ? commandHelp(name, command) : await overview(commands, name),
      );
      return Exit.ok;
    },
  });
}
