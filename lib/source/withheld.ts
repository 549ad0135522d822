import * as v from "valibot";
import { createFilter } from "../filter/project_filter.ts";
import { errorCode, isMissing, UserError } from "../system/errors.ts";
import { Slices } from "../system/slices.ts";
import { privateFolder } from "../system/state_folder.ts";
import { childOf, parentOf, under } from "../tree/paths.ts";
import { FolderReader } from "../tree/read_folder.ts";
import { statOf } from "../tree/stat.ts";
import { readRulesIn } from "./read_rules.ts";
import type { Source } from "./source.ts";

const Stored = v.object({ version: v.literal(1), paths: v.array(v.string()) });
const IGNORES_NOTHING = new TextEncoder().encode("!*\n");

/**
 * The files of a source that were ignored until a destination changed a `.gitignore`. They stay out of every sync
 * until the user says otherwise, since one of them may be a secret.
 */
export class Withheld {
  #paths = new Set<string>();

  /** Throws a UserError when the file cannot be understood. */
  constructor(private readonly file: string) {
    try {
      this.#paths = new Set(
        v.parse(Stored, JSON.parse(Deno.readTextFileSync(file))).paths,
      );
    } catch (error) {
      if (isMissing(error)) return;
      throw new UserError(
        `${file} cannot be read. It names files that must not be sent unasked`,
        "If a newer sicksync wrote it, upgrade this one. Else check your .gitignore files, and remove it.",
      );
    }
  }

  get paths(): string[] {
    return [...this.#paths].sort();
  }

  get count(): number {
    return this.#paths.size;
  }

  has(path: string): boolean {
    return this.#paths.size > 0 && this.#paths.has(path);
  }

  /** Lets go of what has gone, or is ignored again. */
  prune({ root, filter }: Source): void {
    const over = this.paths.filter((path) => {
      const stat = statOf(under(root, path));
      return !stat || filter.explain(path, stat.kind === "folder")?.excluded;
    });
    for (const path of over) this.#paths.delete(path);
    if (over.length > 0) this.#save();
  }

  /** Returns the paths. */
  releaseAll(isForGood: boolean): string[] {
    const { paths } = this;
    this.#paths.clear();
    if (isForGood && paths.length > 0) this.#save();
    return paths;
  }

  /** Call before a folder's `.gitignore` gets new rules, or none. Withholds what they would let out, and returns that. */
  async guard(
    source: Source,
    folder: string,
    rules: Uint8Array | null | "unknown",
  ): Promise<string[]> {
    const { root, settings, signal } = source;
    if (!settings.rules.useGitignore) return [];
    // The source's own filter may still go by rules that have gone, so the others are read from the disk.
    const filter = createFilter(settings.rules);
    const read = new Set<string>();
    const readRulesDownTo = async (path: string): Promise<void> => {
      if (read.has(path)) return;
      read.add(path);
      if (path !== "") await readRulesDownTo(parentOf(path));
      await readRulesIn(filter, root, path, {
        rules: settings.rules,
        signal,
        warn() {},
      });
      if (path === folder) {
        filter.setIgnoreFile(
          path,
          rules === "unknown" ? IGNORES_NOTHING : rules,
        );
      }
    };
    const exposed: string[] = [];
    for await (
      const { path, isFolder } of ignoredBelow(
        source,
        folder,
        new Slices(signal),
      )
    ) {
      await readRulesDownTo(parentOf(path));
      if (!this.has(path) && !filter.excludes(path, isFolder)) {
        exposed.push(path);
      }
    }
    for (const path of exposed) this.#paths.add(path);
    if (exposed.length > 0) this.#save();
    return exposed;
  }

  #save(): void {
    privateFolder(parentOf(this.file));
    Deno.writeTextFileSync(
      `${this.file}.new`,
      JSON.stringify({ version: 1, paths: this.paths }),
      { mode: 0o600 },
    );
    Deno.renameSync(`${this.file}.new`, this.file);
  }
}

/** The topmost entries on the disk that the source's rules keep out of its tree. */
async function* ignoredBelow(
  source: Source,
  folder: string,
  slices: Slices,
): AsyncGenerator<{ path: string; isFolder: boolean }> {
  const entries: { path: string; isFolder: boolean }[] = [];
  try {
    using reader = new FolderReader(under(source.root, folder));
    const known = source.tree.at(folder);
    for (const name of reader.names) {
      const kind = (known?.kind === "folder" && known.children.get(name) ||
        reader.stat(name))?.kind;
      if (kind) {
        entries.push({
          path: childOf(folder, name),
          isFolder: kind === "folder",
        });
      }
    }
  } catch (error) {
    // What cannot be listed cannot be sent either.
    if (errorCode(error) === undefined) throw error;
  }
  for (const entry of entries) {
    if (slices.due()) await slices.pause();
    if (source.filter.excludes(entry.path, entry.isFolder)) yield entry;
    else if (entry.isFolder) yield* ignoredBelow(source, entry.path, slices);
  }
}
