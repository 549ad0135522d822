import type { Command, Flag } from "./command.ts";

/** Commands by their full name. `start` also stands for a line with no command. */
type Commands = ReadonlyMap<string, Command>;

const ALIASES = "sicksync completions --aliases 2>/dev/null";
const HELP: Flag = { help: "Explain this command" };

/** Quotes for sh and zsh alike. */
function quote(text: string): string {
  return `'${text.replaceAll("'", `'\\''`)}'`;
}

function fishQuote(text: string): string {
  return `'${text.replace(/[\\']/g, "\\$&")}'`;
}

function flagsOf(command: Command): [string, Flag][] {
  return [...Object.entries(command.flags), ["help", HELP]];
}

function spellings(name: string, flag: Flag): string[] {
  return [`--${name}`, ...[...flag.short ?? ""].map((letter) => `-${letter}`)];
}

/** The words that may follow a group of commands ("" for the top), each with its summary. */
function nextWords(commands: Commands, group: string): Map<string, string> {
  const words = new Map<string, string>();
  for (const [name, { summary }] of commands) {
    if (group && !name.startsWith(`${group} `)) continue;
    const [word] = name.slice(group.length).trim().split(" ");
    if (!words.has(word)) words.set(word, summary);
  }
  return words;
}

/** What a shell may offer once the user has typed the words of `name`. */
interface Context {
  name: string;
  flags: [string, Flag][];
  words: Map<string, string>;
  aliases: boolean;
  paths: boolean;
}

function contexts(commands: Commands): Context[] {
  const of = (name: string, command?: Command): Context => {
    const { completes } = command ?? {};
    const own = typeof completes === "object" ? completes : [];
    return {
      name,
      flags: command ? flagsOf(command) : [["help", HELP]],
      words: commands.has(name)
        ? new Map(own.map((word) => [word, ""]))
        : nextWords(commands, name),
      aliases: completes === "aliases" || completes === "projects",
      paths: completes === "paths" || completes === "projects",
    };
  };
  const groups = [...nextWords(commands, "").keys()];
  return [
    of("", commands.get("start")),
    ...[...new Set([...groups, ...commands.keys()])]
      .map((name) => of(name, commands.get(name))),
  ];
}

/** The part that bash and zsh share: sets `context`, `offers`, `wants_aliases` and `paths` from `typed`. */
function shellLogic(
  commands: Commands,
  offer: (word: string, help: string) => string,
): string {
  const all = contexts(commands);
  const names = all.slice(1).map(({ name }) => quote(name)).join("|");
  const list = (pairs: Iterable<readonly [string, string]>): string =>
    `(${[...pairs].map(([word, help]) => quote(offer(word, help))).join(" ")})`;
  const cases = all.map(({ name, flags, words, aliases, paths }) => {
    const values = flags.filter(([, flag]) => flag.value).map(([long, flag]) =>
      `        ${spellings(long, flag).join("|")}) ${
        flag.choices
          ? `offers=${list(flag.choices.map((choice) => [choice, ""]))}`
          : "paths=1"
      } ;;`
    );
    const longs = flags.map(([long, { help }]) => [`--${long}`, help] as const);
    return [
      `    ${quote(name)})`,
      "      case $previous in",
      ...values,
      "        *) case $current in",
      `          -*) offers=${list(longs)} ;;`,
      `          *) offers=${
        list(words)
      } wants_aliases=${+aliases} paths=${+paths} ;;`,
      "        esac ;;",
      "      esac ;;",
    ].join("\n");
  });
  return `  local context='' wants_aliases=0 paths=0 word
  local -a offers
  for word in "\${typed[@]}"; do
    case "\${context:+$context }$word" in
      ${names}) context="\${context:+$context }$word" ;;
    esac
  done
  case $context in
${cases.join("\n")}
  esac`;
}

function bash(commands: Commands): string {
  return `_sicksync() {
  local current=\${COMP_WORDS[COMP_CWORD]} previous=\${COMP_WORDS[COMP_CWORD-1]}
  local -a typed=("\${COMP_WORDS[@]:1:COMP_CWORD-1}")
  # Readline makes a word of the = in --flag=value.
  if [[ $current == = ]]; then current=''; fi
  if [[ $previous == = ]]; then previous=\${COMP_WORDS[COMP_CWORD-2]}; fi
${shellLogic(commands, (word) => word)}
  if ((wants_aliases)); then
    while IFS= read -r word; do
      offers+=("$(printf %q "$word")")
    done < <(${ALIASES})
  fi
  COMPREPLY=()
  for word in "\${offers[@]}"; do
    if [[ $word == "$current"* ]]; then COMPREPLY+=("$word"); fi
  done
  if ((!paths)); then compopt +o default 2>/dev/null; fi
  return 0
}
complete -o default -F _sicksync sicksync`;
}

function zsh(commands: Commands): string {
  return `#compdef sicksync
_sicksync() {
  local current=\${words[CURRENT]} previous=\${words[CURRENT-1]}
  local -a typed
  typed=("\${(@)words[2,CURRENT-1]}")
  if compset -P 1 '--*='; then previous=\${current%%=*} current=\${current#*=}; fi
${shellLogic(commands, (word, help) => help ? `${word}:${help}` : word)}
  if ((wants_aliases)); then offers+=(\${(f)"$(${ALIASES})"}); fi
  _describe sicksync offers && return
  ((paths)) && _files
}
if [[ $funcstack[1] == _sicksync ]]; then _sicksync "$@"; else compdef _sicksync sicksync; fi`;
}

function fish(commands: Commands): string {
  const all = contexts(commands);
  const rules = all.flatMap(({ name, flags, words, aliases, paths }) =>
    [
      ...[...words].map(([word, help]) => `-a ${word} -d ${fishQuote(help)}`),
      ...aliases ? [`-a '(${ALIASES})' -d project`] : [],
      ...paths ? ["-F"] : [],
      ...flags.map(([long, flag]) =>
        [
          `-l ${long}`,
          ...[...flag.short ?? ""].map((letter) => `-s ${letter}`),
          ...flag.choices
            ? [`-x -a '${flag.choices.join(" ")}'`]
            : flag.value
            ? ["-r -F"]
            : [],
          `-d ${fishQuote(flag.help)}`,
        ].join(" ")
      ),
    ].map((rule) => `complete -c sicksync -n '__sicksync_in "${name}"' ${rule}`)
  );
  return `function __sicksync_in
  set -l context
  for word in (commandline -opc)[2..]
    if contains -- (string join ' ' -- $context $word) ${
    all.slice(1).map(({ name }) => fishQuote(name)).join(" ")
  }
      set -a context $word
    end
  end
  test "$context" = "$argv[1]"
end
complete -c sicksync -f
${rules.join("\n")}`;
}

/** Makes each shell's completion script from the table of commands. */
export const SCRIPTS: ReadonlyMap<string, (commands: Commands) => string> =
  new Map([["bash", bash], ["zsh", zsh], ["fish", fish]]);
