import { dirname, join, resolve } from "node:path";
import type { Spelling } from "../filter/tracked_paths.ts";
import type { FileStamps } from "./file_stamps.ts";
import { type Location, readGitFile } from "./locate.ts";
import { GitError, runGit } from "./run.ts";

/** What git's configuration says about ignoring. */
export interface GitSettings extends Spelling {
  /** The user's global file of rules. */
  excludesFile: string | null;
}

interface Setting {
  file: string;
  /** Section and name are in lower case. */
  key: string;
  /** A name that stands alone means `true`. */
  value: string;
}

const INCLUDE = /^include(if\..*)?\.path$/s;
const MAX_INCLUDE_DEPTH = 10;

function inHome(path: string): string | null {
  const home = Deno.env.get("HOME");
  return home ? join(home, path) : null;
}

function inConfigHome(name: string): string | null {
  const folder = Deno.env.get("XDG_CONFIG_HOME") || inHome(".config");
  return folder && join(folder, "git", name);
}

function expand(path: string, base: string): string | null {
  if (path === "") return null;
  return path.startsWith("~/") ? inHome(path.slice(2)) : resolve(base, path);
}

/** The files that git starts from, the weakest first. */
function configFiles({ gitFolder, commonFolder }: Location): string[] {
  const global = Deno.env.get("GIT_CONFIG_GLOBAL");
  return [
    isTrue(Deno.env.get("GIT_CONFIG_NOSYSTEM"))
      ? null
      : Deno.env.get("GIT_CONFIG_SYSTEM") ?? "/etc/gitconfig",
    ...global === undefined
      ? [inConfigHome("config"), inHome(".gitconfig")]
      : [global],
    join(commonFolder, "config"),
    join(gitFolder, "config.worktree"),
  ].flatMap((file) => file || []);
}

function isTrue(value = ""): boolean {
  return !/^(false|no|off|0|)$/i.test(value);
}

async function askGit(top: string, signal?: AbortSignal): Promise<Setting[]> {
  const args = ["config", "-z", "--list", "--show-origin"];
  const listing = await runGit(top, args, signal);
  const settings: Setting[] = [];
  for (
    const [, origin, key, value = "true"] of listing.matchAll(
      /([^\0]*)\0([^\0\n]*)(?:\n([^\0]*))?\0/g,
    )
  ) {
    const file = origin.startsWith("file:")
      ? resolve(top, origin.slice(5))
      : "";
    settings.push({ file, key, value });
  }
  return settings;
}

/** For when git cannot be asked. It knows plain lines and includes with no condition. */
function readWithoutGit(
  file: string,
  stamps: FileStamps,
  depth = 0,
): Setting[] {
  const settings: Setting[] = [];
  let section = "";
  for (const line of readGitFile(file, stamps).split("\n")) {
    const [, header, name, text = "true"] =
      /^\s*(?:\[([^\]]*)\])?\s*(?:([\w-]+)\s*(?:=((?:"[^"]*"|[^"#;])*))?)?/
        .exec(line) ?? [];
    section = header ?? section;
    if (!name) continue;
    const key = `${section}.${name}`.toLowerCase();
    const value = text.trim().replaceAll('"', "");
    const included = key === "include.path" && expand(value, dirname(file));
    if (included && depth < MAX_INCLUDE_DEPTH) {
      settings.push(...readWithoutGit(included, stamps, depth + 1));
    } else settings.push({ file, key, value });
  }
  return settings;
}

/** Reads the settings, and notes in `stamps` each file that could change them. */
export async function readSettings(
  location: Location,
  stamps: FileStamps,
  signal?: AbortSignal,
): Promise<GitSettings> {
  const { top, gitFolder } = location;
  const files = configFiles(location);
  for (const file of files) stamps.note(file);
  // Listing the index fails too, and that is what the user is told of.
  const ifAnswered = <T>(answer: Promise<T>): Promise<T | null> =>
    answer.catch((error) => {
      if (error instanceof GitError) return null;
      throw error;
    });
  const settings = await ifAnswered(askGit(top, signal)) ??
    files.flatMap((file) => readWithoutGit(file, stamps));
  for (const { file, key, value } of settings) {
    const included = INCLUDE.test(key) && expand(value, dirname(file));
    if (file) stamps.note(file);
    if (included) stamps.note(included);
    if (key.startsWith("includeif.onbranch:")) {
      stamps.note(join(gitFolder, "HEAD"));
    }
  }
  const last = (name: string): string | undefined =>
    settings.findLast(({ key }) => key === name)?.value;
  let named = last("core.excludesfile");
  // Only git knows another user's home, and its own prefix.
  if (named && /^(~[^/]|%\(prefix\))/.test(named)) {
    const args = ["config", "-z", "--path", "core.excludesfile"];
    named = (await ifAnswered(runGit(top, args, signal)))?.slice(0, -1) ?? "";
  }
  return {
    excludesFile: named === undefined
      ? inConfigHome("ignore")
      : expand(named, top),
    ignoresCase: isTrue(last("core.ignorecase")),
    composes: Deno.build.os === "darwin" &&
      isTrue(last("core.precomposeunicode")),
  };
}
