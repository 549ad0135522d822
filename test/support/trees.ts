import assert from "node:assert/strict";
import { createHash } from "node:crypto";
import { dirname, join } from "node:path";
import { until } from "./until.ts";

/** A file's content, a file or folder with details (`mtime` in ms since 1970), or a symlink. */
export type TreeEntry =
  | string
  | Uint8Array
  | { content?: string | Uint8Array; mode?: number; mtime?: number }
  | { link: string };

/**
 * Adds to the tree at `root`, making parents as needed. A path that ends in `/` is a folder:
 * `writeTree(root, { "a/b.txt": "hi", "empty/": {}, run: { content: "", mode: 0o755 }, l: { link: "a" } })`.
 */
export function writeTree(root: string, tree: Record<string, TreeEntry>): void {
  Deno.mkdirSync(root, { recursive: true });
  const details: [string, { mode?: number; mtime?: number }][] = [];
  for (const [name, given] of Object.entries(tree)) {
    const path = join(root, name);
    const entry = typeof given === "string" || given instanceof Uint8Array
      ? { content: given }
      : given;
    Deno.mkdirSync(dirname(path), { recursive: true });
    if ("link" in entry) {
      Deno.symlinkSync(entry.link, path);
      continue;
    }
    if (name.endsWith("/")) Deno.mkdirSync(path, { recursive: true });
    else if (entry.content instanceof Uint8Array) {
      Deno.writeFileSync(path, entry.content);
    } else Deno.writeTextFileSync(path, entry.content ?? "");
    details.push([path, entry]);
  }
  // Last and deepest first: filling a folder changes its time, and its mode may forbid it.
  for (
    const [path, { mode, mtime }] of details.sort(([a], [b]) =>
      b.length - a.length
    )
  ) {
    if (mtime !== undefined) {
      Deno.utimeSync(path, new Date(mtime), new Date(mtime));
    }
    if (mode !== undefined) Deno.chmodSync(path, mode);
  }
}

/** What to leave out of, or add to, a comparison. */
export interface TreeOptions {
  /** Relative paths to pass over, with all below them. */
  skip?: string[] | ((path: string) => boolean);
  /** Compare permission bits. Default: true. */
  modes?: boolean;
  /** Whose modification times to compare, to the millisecond. Default: files. */
  mtimes?: "none" | "files" | "files and folders";
}

function* walk(
  root: string,
  skip: TreeOptions["skip"] = [],
  folder = "",
): Generator<[string, Deno.FileInfo]> {
  const names = [...Deno.readDirSync(join(root, folder))].map(({ name }) =>
    name
  );
  for (const name of names.sort()) {
    const path = folder + name;
    if (Array.isArray(skip) ? skip.includes(path) : skip(path)) continue;
    const info = Deno.lstatSync(join(root, path));
    yield [path, info];
    if (info.isDirectory) yield* walk(root, skip, `${path}/`);
  }
}

/** Every path below `root`, sorted; those of folders end in `/`. */
export function listTree(root: string): string[] {
  return [...walk(root)].map(([path, info]) =>
    info.isDirectory ? `${path}/` : path
  );
}

/** The text of every regular file below `root`, by path: handy with `assert.deepEqual`. */
export function readFiles(root: string): Record<string, string> {
  return Object.fromEntries(
    [...walk(root)].filter(([, info]) => info.isFile)
      .map(([path]) => [path, Deno.readTextFileSync(join(root, path))]),
  );
}

function digest(path: string): string {
  const hash = createHash("sha256");
  const buffer = new Uint8Array(64 * 1024);
  using file = Deno.openSync(path);
  for (let count; (count = file.readSync(buffer)) !== null;) {
    hash.update(buffer.subarray(0, count));
  }
  return hash.digest("hex").slice(0, 16);
}

function describe(
  path: string,
  info: Deno.FileInfo,
  options: TreeOptions,
): string {
  const { modes = true, mtimes = "files" } = options;
  if (info.isSymlink) return `link to ${Deno.readLinkSync(path)}`;
  if (!info.isFile && !info.isDirectory) return "special";
  const facts = [
    info.isFile ? `file of ${info.size} bytes, ${digest(path)}` : "folder",
  ];
  if (modes) facts.push(`mode ${(info.mode! & 0o7777).toString(8)}`);
  if (mtimes === "files and folders" || (mtimes === "files" && info.isFile)) {
    facts.push(info.mtime!.toISOString());
  }
  return facts.join(", ");
}

/** A line for each path below `root`: kind, content, link target, mode and time. */
export function snapshot(
  root: string,
  options: TreeOptions = {},
): Map<string, string> {
  return new Map(
    [...walk(root, options.skip)]
      .map(([path, info]) => [path, describe(join(root, path), info, options)]),
  );
}

/** Fails, naming the paths that differ, unless both trees are the same below their roots. */
export function assertSameTree(
  source: string,
  copy: string,
  options: TreeOptions = {},
): void {
  const [wanted, found] = [snapshot(source, options), snapshot(copy, options)];
  const differences = [...new Set([...wanted.keys(), ...found.keys()])]
    .filter((path) => wanted.get(path) !== found.get(path))
    .map((path) =>
      `${JSON.stringify(path)}: wanted ${
        wanted.get(path) ?? "nothing"
      }; found ${found.get(path) ?? "nothing"}`
    );
  assert(
    differences.length === 0,
    [
      `${differences.length} paths differ in ${copy}`,
      ...differences.slice(0, 20),
    ].join("\n"),
  );
}

/** Waits until `assertSameTree` holds. */
export async function untilSameTree(
  source: string,
  copy: string,
  options: TreeOptions = {},
): Promise<void> {
  await until(() => {
    assertSameTree(source, copy, options);
    return true;
  }, `${copy} to match ${source}`);
}

/** Incompressible bytes, the same for the same seed. */
export function randomBytes(length: number, seed = 1): Uint8Array {
  const words = new Uint32Array(Math.ceil(length / 4));
  let state = Math.imul(seed, 0x9e3779b1) || 1;
  for (let index = 0; index < words.length; index++) {
    state ^= state << 13;
    state ^= state >>> 17;
    words[index] = state ^= state << 5;
  }
  return new Uint8Array(words.buffer, 0, length);
}

/** `count` small files below a folder, 20 in each subfolder, each with its own path for content. */
export function manyFiles(
  folder: string,
  count: number,
): Record<string, string> {
  const paths = Array.from(
    { length: count },
    (_, n) => `${folder}/d${Math.floor(n / 20)}/f${n}`,
  );
  return Object.fromEntries(paths.map((path) => [path, path]));
}
