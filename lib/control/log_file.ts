import { dirname, join } from "node:path";
import { errorCode } from "../system/errors.ts";
import { privateFolder, stateFolder } from "../system/state_folder.ts";
import { statOf } from "../tree/stat.ts";
import { removeIfThere } from "../supervisor/sockets.ts";

/** A full log becomes the one older file, so a project's logs take twice this at most. */
export const MAX_LOG_BYTES = 1024 * 1024;
const MAX_LINE = 8192;
const GATHER_MS = 20;
const KEPT_MS = 30 * 24 * 3600 * 1000;

function logFolder(): string {
  return join(stateFolder(), "logs");
}

function fileStem(alias: string): string {
  return alias.replace(/[^\p{L}\p{N}_.-]/gu, "_").slice(0, 50);
}

export function logPath(alias: string, key: string): string {
  return join(logFolder(), `${fileStem(alias)}-${key}.log`);
}

export function olderLogPath(path: string): string {
  return `${path}.1`;
}

function logFiles(): { name: string; path: string; mtime: number }[] {
  if (!statOf(logFolder())) return [];
  return [...Deno.readDirSync(logFolder())].map(({ name }) => {
    const path = join(logFolder(), name);
    return { name, path, mtime: statOf(path)?.mtime ?? 0 };
  });
}

/** The log last written, under this alias if one is given, whether or not its project still runs. */
export function latestLog(
  alias?: string,
): { alias: string; path: string } | undefined {
  for (const { name, path } of logFiles().sort((a, b) => b.mtime - a.mtime)) {
    const stem = /^(.*)-[\da-f]{16}\.log$/.exec(name)?.[1];
    if (stem === undefined) continue;
    if (alias === undefined || stem === fileStem(alias)) {
      return { alias: alias ?? stem, path };
    }
  }
}

/** Removes the logs that nothing has written to for a month. */
export function pruneLogs(): void {
  for (const { name, path, mtime } of logFiles()) {
    const isLog = /\.log(\.1)?$/.test(name);
    if (isLog && Date.now() - mtime > KEPT_MS) removeIfThere(path);
  }
}

/** A size-capped log with one writer. Lines are gathered for a moment, to stay off a save's path. */
export class LogFile {
  readonly #lines: string[] = [];
  #timer: ReturnType<typeof setTimeout> | undefined;

  constructor(private readonly path: string) {}

  add(line: string): void {
    this.#timer ??= setTimeout(() => this.write(), GATHER_MS);
    this.#lines.push(`${line.slice(0, MAX_LINE)}\n`);
  }

  /** Writes what has been added. On a full disk that is lost, and the sync goes on. */
  write(): void {
    clearTimeout(this.#timer);
    this.#timer = undefined;
    const lines = this.#lines.splice(0);
    if (lines.length === 0) return;
    try {
      privateFolder(dirname(this.path));
      let size = statOf(this.path)?.size ?? 0;
      let text = "";
      for (const line of lines) {
        const length = new TextEncoder().encode(line).length;
        if (size + length > MAX_LOG_BYTES) {
          this.#append(text);
          Deno.renameSync(this.path, olderLogPath(this.path));
          [size, text] = [0, ""];
        }
        size += length;
        text += line;
      }
      this.#append(text);
    } catch (error) {
      if (errorCode(error) === undefined) throw error;
    }
  }

  #append(text: string): void {
    Deno.writeTextFileSync(this.path, text, { append: true, mode: 0o600 });
  }
}
