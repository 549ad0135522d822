import type { ProjectFilter } from "../filter/filter.ts";
import { GIT_FOLDER } from "../git/locate.ts";
import {
  type ReaderOptions,
  RepositoryReader,
} from "../git/repository_reader.ts";
import { readSmallFile } from "../system/text.ts";
import { childOf, IGNORE_FILE, under } from "../tree/paths.ts";
import { statOf } from "../tree/stat.ts";

/** Gives a filter the rules that begin in a folder. It is for a single walk down a source, with no watching. */
export async function readRulesIn(
  filter: ProjectFilter,
  root: string,
  folder: string,
  options: ReaderOptions,
): Promise<void> {
  const ignoreFile = under(root, childOf(folder, IGNORE_FILE));
  if (options.rules.useGitignore && statOf(ignoreFile)?.kind === "file") {
    filter.setIgnoreFile(folder, readSmallFile(ignoreFile));
  }
  const isSource = folder === "";
  if (isSource || statOf(under(root, childOf(folder, GIT_FOLDER)))) {
    const reader = new RepositoryReader(under(root, folder), isSource, options);
    filter.setRepository(folder, await reader.read());
  }
}
