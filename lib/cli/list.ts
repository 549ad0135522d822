import { readListed } from "../config/discovery.ts";
import { shortenHome } from "../config/locations.ts";
import {
  listedAs,
  type ListedProject,
  readOlderList,
  readProjectList,
} from "../config/project_list.ts";
import { describeError, Exit, UserError } from "../system/errors.ts";
import { stdout } from "../system/output.ts";
import { printable } from "../system/printable.ts";
import { defineCommand } from "./command.ts";
import { complain } from "./complain.ts";
import { jsonText } from "./json_text.ts";

interface Row extends Pick<ListedProject, "alias" | "active" | "location"> {
  source: string | null;
  destinations: string[];
  error: string | null;
}

async function rowFor(entry: ListedProject): Promise<Row> {
  const { alias, active, location } = entry;
  const known = { alias, active, location };
  try {
    const { source, destinations } = (await readListed(entry)).config;
    const targets = destinations.map(({ target }) => target);
    return { ...known, source, destinations: targets, error: null };
  } catch (cause) {
    if (!(cause instanceof UserError)) throw cause;
    const error = describeError(cause);
    return { ...known, source: null, destinations: [], error };
  }
}

function linesFor(row: Row): string[] {
  const folder = row.source ?? row.location;
  return [
    [row.alias, folder && shortenHome(folder), !row.active && "(inactive)"]
      .filter(Boolean).join("  "),
    ...row.destinations.map((target) => `  -> ${target}`),
    ...row.error ? [`  error: ${row.error}`] : [],
  ];
}

export const list = defineCommand({
  summary: "Show the known projects and their destinations",
  usage: ["[ALIAS...]"],
  completes: "aliases",
  flags: { json: { help: "Print JSON" } },
  examples: ["sicksync list"],
  async run({ json }, aliases) {
    const all = readProjectList();
    const chosen = aliases.map((alias) => listedAs(alias, all));
    const projects = await Promise.all(
      (aliases.length > 0 ? chosen : all).map(rowFor),
    );
    const lines = projects.length > 0 ? projects.flatMap(linesFor) : [
      'No projects yet. Run "sicksync init host:path" in a project\'s folder.',
    ];
    if (json) stdout.line(jsonText({ projects }));
    else for (const line of lines) stdout.line(printable(line));
    const { problem } = readOlderList();
    if (problem) complain(describeError(problem));
    return Exit.ok;
  },
});
