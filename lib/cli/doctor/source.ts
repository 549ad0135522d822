import type { ProjectConfig } from "../../config/project_config.ts";
import { createFilter } from "../../filter/project_filter.ts";
import { readRulesIn } from "../../source/read_rules.ts";
import { describeFileError } from "../../system/file_errors.ts";
import { childOf, under } from "../../tree/paths.ts";
import { readFolder } from "../../tree/read_folder.ts";
import { statOf } from "../../tree/stat.ts";

/** What a project would sync, without following symlinks. */
export interface SourceSize {
  files: number;
  folders: number;
  bytes: number;
  /** Each with its cause and cure. */
  unreadable: string[];
  /** What kept git's view from being complete. */
  warnings: string[];
}

export async function measureSource(
  config: ProjectConfig,
): Promise<SourceSize> {
  const size: SourceSize = {
    files: 0,
    folders: 0,
    bytes: 0,
    unreadable: [],
    warnings: [],
  };
  const options = {
    rules: config.rules,
    warn: (message: string): void => void size.warnings.push(message),
  };
  const filter = createFilter(config.rules);
  const waiting = [""];
  for (let folder; (folder = waiting.pop()) !== undefined;) {
    const absolute = under(config.source, folder);
    size.folders++;
    try {
      const names = readFolder(absolute);
      await readRulesIn(filter, config.source, folder, options);
      for (const name of names) {
        const path = childOf(folder, name);
        const stat = statOf(under(absolute, name));
        if (!stat || filter.excludes(path, stat.kind === "folder")) continue;
        if (stat.kind === "folder") waiting.push(path);
        else {
          size.files++;
          size.bytes += stat.size;
        }
      }
    } catch (error) {
      size.unreadable.push(`${absolute}: ${describeFileError(error)}`);
    }
  }
  return size;
}
