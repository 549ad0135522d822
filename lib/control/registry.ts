import { join } from "node:path";
import * as v from "valibot";
import { loadProject } from "../config/load.ts";
import { realPath } from "../config/locations.ts";
import type { ProjectRef } from "../config/project_ref.ts";
import { isMissing, UserError } from "../system/errors.ts";
import { describeFileError } from "../system/file_errors.ts";
import { privateFolder, stateFolder } from "../system/state_folder.ts";
import { statOf } from "../tree/stat.ts";
import { removeIfThere } from "../supervisor/sockets.ts";

const entrySchema = v.object({
  version: v.literal(1),
  key: v.pipe(v.string(), v.hexadecimal()),
  alias: v.string(),
  /** With symlinks resolved. */
  source: v.string(),
  pid: v.number(),
  background: v.boolean(),
});

/** What a running project says of itself in ~/.sicksync/run. It may be a killed process's. */
export type Entry = v.InferOutput<typeof entrySchema>;

function runFolder(): string {
  return join(stateFolder(), "run");
}

export function socketPath(name: string): string {
  return join(runFolder(), `${name}.sock`);
}

/** FNV-1a: it only has to tell one user's projects apart, and node:crypto is slow to load. */
function hash(text: string): string {
  let value = 0xcbf29ce484222325n;
  for (const byte of new TextEncoder().encode(text)) {
    value = BigInt.asUintN(64, (value ^ BigInt(byte)) * 0x100000001b3n);
  }
  return value.toString(16).padStart(16, "0");
}

/** The same however a project is named, and while its configuration is edited or broken. */
export async function keyOf(ref: ProjectRef): Promise<string> {
  const { origin } = ref;
  if (origin.kind === "folder") return hash(realPath(origin.folder));
  if (origin.kind === "list") return hash(ref.alias);
  const { source, destinations } = await loadProject(ref);
  const targets = destinations.map(({ host, path, target }) =>
    host ? target : path
  );
  return hash([realPath(source), ...targets.sort()].join("\0"));
}

/** A name in the run folder that this process holds. The system frees it when the process dies. */
export interface Claim {
  describe(entry: Omit<Entry, "version">): void;
  release(): void;
}

function openLockFile(path: string): Deno.FsFile {
  try {
    Deno.chmodSync(privateFolder(runFolder()), 0o700);
    return Deno.openSync(path, { write: true, create: true, mode: 0o600 });
  } catch (error) {
    throw new UserError(
      `Cannot write in ${runFolder()}: ${describeFileError(error)}`,
      "Running projects are recorded there.",
    );
  }
}

/** Null when another process, or another run of this one, holds the name. */
export function claim(name: string): Claim | null {
  const path = join(runFolder(), `${name}.lock`);
  for (;;) {
    const file = openLockFile(path);
    if (!file.tryLockSync(true)) {
      file.close();
      return null;
    }
    // The last holder may have removed the file between our opening and locking it.
    if (statOf(path, true)?.ino !== file.statSync().ino) {
      file.close();
      continue;
    }
    file.truncateSync();
    return {
      describe(entry): void {
        const text = JSON.stringify({ version: 1, ...entry });
        file.writeSync(new TextEncoder().encode(text));
      },
      release(): void {
        removeIfThere(path);
        file.close();
      },
    };
  }
}

/** Null when there is none, or its process has yet to write it. */
export function readEntry(key: string): Entry | null {
  try {
    const text = Deno.readTextFileSync(join(runFolder(), `${key}.lock`));
    const result = v.safeParse(entrySchema, JSON.parse(text));
    return result.success ? result.output : null;
  } catch (error) {
    if (isMissing(error) || error instanceof SyntaxError) return null;
    throw error;
  }
}

/** All entries, by alias. */
export function readEntries(): Entry[] {
  if (!statOf(runFolder())) return [];
  return [...Deno.readDirSync(runFolder())]
    .flatMap(({ name }) =>
      name.endsWith(".lock") && readEntry(name.slice(0, -5)) || []
    )
    .sort((a, b) => `${a.alias} ${a.key}` < `${b.alias} ${b.key}` ? -1 : 1);
}
