import type { ProjectConfig } from "../config/project_config.ts";
import { createFilter } from "../filter/project_filter.ts";
import { describeFileError } from "../system/file_errors.ts";
import { readSmallFile } from "../system/text.ts";
import { childOf, under } from "../tree/paths.ts";
import { readFolder } from "../tree/read_folder.ts";
import { statOf } from "../tree/stat.ts";

/** What a project would sync, without following symlinks. */
export interface SourceSize {
  files: number;
  folders: number;
  bytes: number;
  /** Each with its cause and cure. */
  unreadable: string[];
}

export function measureSource(config: ProjectConfig): SourceSize {
  const size: SourceSize = { files: 0, folders: 0, bytes: 0, unreadable: [] };
  const filter = createFilter(config.rules);
  const waiting = [""];
  for (let folder; (folder = waiting.pop()) !== undefined;) {
    const absolute = under(config.source, folder);
    size.folders++;
    try {
      const names = readFolder(absolute);
      const ignoreFile = under(absolute, ".gitignore");
      if (statOf(ignoreFile)?.kind === "file") {
        filter.setIgnoreFile(folder, readSmallFile(ignoreFile));
      }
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
