import type {
  DestinationConfig,
  ProjectConfig,
} from "../config/project_config.ts";
import { realPath } from "../config/locations.ts";
import { openToRead } from "../project/open_to_read.ts";
import { peek } from "../store/peek.ts";
import { Exit } from "../system/errors.ts";
import { describeFileError } from "../system/file_errors.ts";
import { stdout } from "../system/output.ts";
import { Slices } from "../system/slices.ts";
import { hashFile, shortHash } from "../tree/content_hash.ts";
import { isWithin, under } from "../tree/paths.ts";
import { paintFor } from "./colour.ts";
import { defineCommand } from "./command.ts";
import { complain } from "./complain.ts";
import { diffLines, MAX_TEXT_BYTES } from "./diff_lines.ts";
import { DISPUTE_FLAGS, findPaths } from "./disputed.ts";
import { Passes } from "./passes.ts";

/** Prints the differences at one destination. Returns whether there were none, and all could be read. */
async function show(
  config: ProjectConfig,
  destination: DestinationConfig,
  paths: string[],
  passes: Passes,
): Promise<boolean> {
  const root = realPath(config.source);
  const paint = paintFor(stdout);
  await using channel = await openToRead(config, destination, passes.links);
  const look = async (path: string) => {
    const request = { path, maxBytes: MAX_TEXT_BYTES };
    return {
      here: peek(root, request),
      there: await channel.call("peek", request),
    };
  };
  // A file is shown whatever the rules say. Of a folder, only what takes part is.
  const files = new Set<string>();
  const folders: string[] = [];
  for (const path of paths) {
    const sides = path === "" ? null : await look(path);
    if (
      !sides || sides.here?.kind === "folder" || sides.there?.kind === "folder"
    ) folders.push(path);
    else if (sides.here || sides.there) files.add(path);
    else complain(`${path} is neither here nor at ${destination.target}.`);
  }
  let isWell = files.size + folders.length === new Set(paths).size;
  const differing = new Set<string>();
  if (folders.length > 0) {
    const project = await passes.verify({
      ...config,
      destinations: [destination],
    }, {
      paths: folders,
      intercept(event): boolean {
        if (event.type === "difference" || event.type === "conflict") {
          differing.add(event.path);
        }
        return event.type !== "error" && event.type !== "state";
      },
    });
    for (const path of project.disputes()[0].conflicts) differing.add(path);
    isWell &&= differing.size > 0 || project.outcomes()[0].outcome === Exit.ok;
  }
  const isAsked = (path: string): boolean =>
    folders.some((folder) => isWithin(path, folder));
  for (
    const path of [
      ...new Set([...files, ...differing.values().filter(isAsked)]),
    ].sort()
  ) {
    const { here, there } = await look(path);
    const isEqual = !differing.has(path) && here?.kind === "file" &&
      !here.data && here.size === there?.size &&
      (await channel.call("hash", { paths: [path] }))[0]?.hash ===
        shortHash(await hashFile(under(root, path), here.size, new Slices()));
    const lines = isEqual
      ? []
      : diffLines(path, destination.target, here, there);
    for (const { text, tone } of lines) stdout.line(paint(tone, text));
    isWell &&= lines.length === 0;
  }
  return isWell;
}

export const diff = defineCommand({
  summary: "Show how files differ between here and a destination",
  details: [
    "Prints a unified diff from the version here to the one there, or sizes and times for files that are not text. " +
    "A folder means all that is synced below it. It works in every mode, changes nothing, and exits 1 if there is a difference.",
  ],
  usage: ["PATH... [-- ALIAS | -- SOURCE DEST...]"],
  operands: { min: 1 },
  completes: "paths",
  flags: DISPUTE_FLAGS,
  examples: ["sicksync diff src/app.ts", "sicksync diff . --on dev1"],
  async run(flags, operands, beforeDashes) {
    const { config, paths } = await findPaths(operands, beforeDashes, flags);
    const passes = new Passes(config);
    let isWell = true;
    for (const destination of config.destinations) {
      const isEqual = await show(
        config,
        destination,
        [...new Set(paths)],
        passes,
      ).catch((error) => {
        complain(`${destination.target}: ${describeFileError(error)}`);
        return false;
      });
      isWell &&= isEqual;
    }
    if (isWell && stdout.isTerminal()) stdout.line("No differences.");
    return isWell ? Exit.ok : Exit.unsynced;
  },
});
