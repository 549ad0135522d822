/** Settings that are valid, and almost surely not what was meant. */
import { join } from "node:path";
import type { Pattern } from "../filter/filter.ts";
import { describeOrigin } from "../filter/rule_lines.ts";
import { exists } from "./locations.ts";
import type { DestinationConfig, ProjectConfig } from "./project_config.ts";

const BRACES = /^(.*?)(?<!\\)\{([^{}]*,[^{}]*)\}(.*)$/s;
const VARIABLE = /\$(\{\w+\}|[A-Z_]{2,}\w*)/;

function expand(text: string): string[] {
  const [, before, choices, after] = BRACES.exec(text) ?? [];
  return choices === undefined
    ? [text]
    : choices.split(",").slice(0, 8).map((choice) => before + choice + after);
}

function inPattern(pattern: Pattern): string[] {
  const { text } = pattern;
  const isList = !BRACES.test(text) && /(?<!\\),(\s|\*)/.test(text) &&
    !/\[[^\]]*,/.test(text);
  const meant = isList ? text.split(/\s*,\s*/).filter(Boolean) : expand(text);
  if (meant[0] === text) return [];
  return [
    `${describeOrigin(pattern)}: in "${text}", ${
      isList ? "the comma is" : "the braces are"
    } part of the name. ` +
    `Write separate patterns: ${meant.map((each) => `"${each}"`).join(", ")}.`,
  ];
}

function inPath({ target, path }: DestinationConfig): string[] {
  if (/,\s*[\w@.-]+:/.test(path)) {
    return [
      `${target}: this is one destination, with a comma in its folder's name. Write each destination as a string of its own.`,
    ];
  }
  const variable = VARIABLE.exec(path)?.[0];
  if (!variable) return [];
  const home = /\$(HOME|\{HOME\})(\/.*|$)/s.exec(path);
  return [
    `${target}: ${variable} is not expanded, so a folder of that very name is used. ` +
    (home ? `Write "~${home[2]}".` : "Write out its value."),
  ];
}

/** As in `dev1/web`, typed as a destination where there is no folder `dev1`. */
export function missingColonIn(argument: string, cwd: string): string[] {
  const [, host, path] = /^(\w[\w@.-]*)\/([^:]+)$/.exec(argument) ?? [];
  if (host === undefined || exists(join(cwd, host))) return [];
  return [
    `${argument} is a new folder on this machine. If ${host} is a host, write ${host}:${path}.`,
  ];
}

export function slipsIn(config: ProjectConfig): string[] {
  const { rules, destinations, source, readFrom } = config;
  const named = [config, ...destinations].flatMap((each) =>
    (["pull", "inPlace"] as const).flatMap((file) =>
      each[file]?.map((text) => ({ file, text })) ?? []
    )
  );
  const ignoreFile = join(source, ".dirsync/ignore");
  return [
    ...new Set(
      [...rules.excludes, ...rules.rsyncRules, ...named].flatMap(inPattern)
        .slice(0, 10),
    ),
    ...destinations.flatMap(inPath),
    ...!readFrom.includes(ignoreFile) && exists(ignoreFile)
      ? [
        `${ignoreFile} is not in force, since it counts only with dirsync's own configuration. Add "excludesFile": ".dirsync/ignore", or remove it.`,
      ]
      : [],
  ];
}
