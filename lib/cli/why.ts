import { basename, dirname, join, relative, resolve } from "node:path";
import { aliasFor, isPathArgument } from "../config/alias.ts";
import { searchUpward } from "../config/discovery.ts";
import { loadProject, selectProjects } from "../config/load.ts";
import {
  currentFolder,
  exists,
  realPath,
  resolveLocal,
} from "../config/locations.ts";
import { modeOf, type ProjectConfig } from "../config/project_config.ts";
import { projectFileIn } from "../config/project_folder.ts";
import { listOrNothing } from "../config/project_list.ts";
import type { Overrides } from "../config/project_ref.ts";
import { type Trace, tracePath } from "../config/trace_path.ts";
import type { Pattern } from "../filter/filter.ts";
import { describeOrigin } from "../filter/rule_lines.ts";
import { Exit, UserError } from "../system/errors.ts";
import { stdout } from "../system/output.ts";
import { printable } from "../system/printable.ts";
import { pullPatternsOf } from "../project/policy.ts";
import { withheldIn } from "../project/round.ts";
import { isWithin, placeIn, topmostIn, under } from "../tree/paths.ts";
import { statOf } from "../tree/stat.ts";
import { defineCommand } from "./command.ts";
import { warn } from "./complain.ts";
import { jsonText } from "./json_text.ts";
import { overridesOf, VIEW_FLAGS } from "./sync_flags.ts";

const WITHHELD =
  'is withheld, as a destination took away the rule that ignored it. "sicksync resume --send-withheld" lets it go';

/** The project that is named, or found from the path or from here. With none, what `SRC DEST` would use. */
async function projectFor(
  typed: string,
  named: string | undefined,
  overrides: Overrides,
): Promise<ProjectConfig> {
  const cwd = currentFolder();
  const source = named && isPathArgument(named)
    ? resolveLocal(cwd, named)
    : cwd;
  const found = named === undefined
    ? searchUpward(dirname(resolve(cwd, typed)))[0] ?? searchUpward(cwd)[0]
    : (!isPathArgument(named) || projectFileIn(source)) &&
      (await selectProjects([named])).projects[0];
  const bare = {
    alias: aliasFor(source),
    origin: { kind: "arguments" as const, source, destinations: [], cwd },
  };
  return await loadProject({ ...found || bare, overrides });
}

/** Where a path lies in the source. With `--project` it may be relative to the source. */
function locate(typed: string, source: string, isNamed: boolean): string {
  const absolute = resolve(currentFolder(), typed);
  const readings = [
    [source, absolute],
    [realPath(source), absolute],
    [realPath(source), join(realPath(dirname(absolute)), basename(absolute))],
    ...isNamed ? [[source, resolve(source, typed)]] : [],
  ];
  const reading = readings.find(([root, path]) => isWithin(path, root));
  if (reading) return relative(reading[0], reading[1]);
  throw new UserError(
    `${absolute} is outside the source, ${source}`,
    "Name the project or its folder with --project.",
  );
}

function cite(rule: Pattern, source: string): string {
  const file = placeIn(source, rule.file) ??
    placeIn(realPath(source), rule.file) ?? rule.file;
  return `"${rule.text}" (${describeOrigin({ ...rule, file })})`;
}

function explanation(trace: Trace, path: string, source: string): string {
  const { rule, obstacle, decidedAt, synced, tracked, ignoredByGit } = trace;
  const isAbove = decidedAt !== path;
  if (obstacle) return `${isAbove ? decidedAt : "it"} ${obstacle}`;
  if (ignoredByGit) {
    return `git ignores it by ${cite(ignoredByGit, source)}, ` +
      'which counts only with "ignoreGitignore": "git"';
  }
  if (!rule) return "no rule excludes it";
  if (tracked) return `git tracks it, which outranks ${cite(rule, source)}`;
  const subject = isAbove ? `its folder ${decidedAt} is ` : "";
  return `${subject}${synced ? "included" : "excluded"} by ${
    cite(rule, source)
  }`;
}

/** Says so if a path only ever comes here. */
function direction(
  config: ProjectConfig,
  path: string,
  asFolder: boolean,
): string {
  const isFolder = asFolder ||
    statOf(under(config.source, path))?.kind === "folder";
  const from = config.destinations.find((each) =>
    modeOf(config, each) === "pull" ||
    pullPatternsOf(config, each)?.covers(path, isFolder)
  );
  if (!from) return "";
  const ignored = modeOf(config, from) === "pull" && config.rules.useGitignore
    ? ", unless git ignores it there"
    : "";
  return `. It comes from ${from.target}${ignored}, and is never sent to it`;
}

export const why = defineCommand({
  summary: "Name the rule that decides whether a path is synced",
  details: [
    "The path need not exist; end it in / to ask about a folder. Outside any project, this folder counts as the source.",
  ],
  usage: ["[ALIAS] PATH..."],
  operands: { min: 1 },
  completes: "paths",
  flags: {
    project: { value: "ALIAS", help: "The project, or the source folder" },
    exclude: {
      value: "PATTERN",
      repeatable: true,
      help: "As if the sync were given this flag",
    },
    ...VIEW_FLAGS,
    json: { help: "Print a line of JSON for each path" },
  },
  examples: ["sicksync why dist/app.js"],
  async run(flags, given) {
    // As in `why web app`, where web is an alias and no path here.
    const isAlias = flags.project === undefined && given.length > 1 &&
      !exists(resolve(currentFolder(), given[0])) &&
      listOrNothing().some(({ alias }) => alias === given[0]);
    const [named, operands] = isAlias
      ? [given[0], given.slice(1)]
      : [flags.project, given];
    const overrides = overridesOf(flags);
    const warned = new Set<string>();
    const warnOnce = (message: string): void => {
      if (!warned.has(message)) warn(message);
      warned.add(message);
    };
    for (const typed of operands) {
      const config = await projectFor(typed, named, overrides);
      const path = locate(typed, config.source, named !== undefined);
      if (
        named === undefined && config.destinations.length === 0 && !flags.json
      ) {
        warnOnce(
          `There is no project here, so this answers for "sicksync . DEST". To ask about a project, pass --project.`,
        );
      }
      const trace = await tracePath(
        config,
        path,
        typed.endsWith("/"),
        warnOnce,
      );
      const withheld = topmostIn(new Set(withheldIn(config).paths), path);
      if (trace.synced && withheld !== undefined) {
        Object.assign(trace, {
          synced: false,
          decidedAt: withheld,
          obstacle: WITHHELD,
        });
      }
      const verb = trace.exists
        ? (trace.synced ? "is" : "is not")
        : (trace.synced ? "would be" : "would not be");
      const reason = explanation(trace, path, config.source) +
        (trace.synced ? direction(config, path, typed.endsWith("/")) : "");
      stdout.line(
        flags.json
          ? jsonText({ project: config.alias, path, ...trace })
          : printable(`${typed} ${verb} synced: ${reason}`),
      );
    }
    return Exit.ok;
  },
});
