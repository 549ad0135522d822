import assert from "node:assert/strict";
import { dirname } from "node:path";
import { setTimeout as sleep } from "node:timers/promises";
import { unlessRefused } from "../../lib/system/file_errors.ts";
import { Inotify } from "../../lib/watch/inotify.ts";
import { until } from "../support/mod.ts";

export async function sh(script: string, ...args: string[]): Promise<string> {
  const { success, stdout, stderr } = await new Deno.Command("sh", {
    args: ["-c", script, "sh", ...args],
  }).output();
  const [out, err] = [stdout, stderr].map((bytes) =>
    new TextDecoder().decode(bytes)
  );
  assert(success, `${script}: ${out.slice(0, 2000)}${err}`);
  return out;
}

/** Throws unless `diff -r` finds the trees equal. */
export async function assertCopy(source: string, copy: string): Promise<void> {
  await sh('diff -rq --no-dereference -x .git "$1" "$2"', source, copy);
}

export async function untilCopy(source: string, copy: string): Promise<void> {
  await until(
    () => assertCopy(source, copy).then(() => true),
    `${copy} to match`,
    300_000,
  );
}

export function quantile(values: number[], share: number): number {
  return values.toSorted((a, b) =>
    a - b
  )[Math.min(values.length - 1, Math.floor(values.length * share))];
}

export const median = (values: number[]) => quantile(values, 0.5);

/** In milliseconds. */
export async function timed(work: () => Promise<unknown>): Promise<number> {
  const start = performance.now();
  await work();
  return performance.now() - start;
}

/** Saves a file again and again, and gives the time from each write to its content being in every copy. */
export async function saveLatencies(
  file: string,
  copies: string[],
  saves: number,
  { bytes = 3000, goOn = () => true } = {},
): Promise<number[]> {
  const missing = new Set<string>();
  let text = "";
  let arrived = Promise.withResolvers<void>();
  // Not Deno.watchFs, whose own cost grows with the number of folders.
  const watcher = new Inotify("", {
    changed(path, hint) {
      // Syncthing removes the old file before the new one is there.
      if (
        hint === "done" && missing.has(path) &&
        unlessRefused(() => Deno.readTextFileSync(path)) === text
      ) missing.delete(path);
      if (missing.size === 0) arrived.resolve();
    },
    lost() {},
  });
  for (const copy of copies) watcher.add(dirname(copy));
  const times = [];
  for (let n = 0; n < saves && goOn(); n++) {
    // A new length each time, because rsync goes by size and whole seconds.
    text = `save ${performance.now()}\n`.padEnd(bytes + n % 97, "x");
    arrived = Promise.withResolvers();
    for (const copy of copies) missing.add(copy);
    const late = setTimeout(
      () => arrived.reject(new Error(`A save did not reach ${[...missing]}`)),
      60_000,
    );
    times.push(
      await timed(() => {
        Deno.writeTextFileSync(file, text);
        return arrived.promise;
      }),
    );
    clearTimeout(late);
    await sleep(60 + n % 7 * 10);
  }
  watcher.close();
  return times;
}

/** The most resident memory that a process has had, in MB. */
export function peakMegabytes(pid: number): number {
  return Number(
    /VmHWM:\s+(\d+)/.exec(Deno.readTextFileSync(`/proc/${pid}/status`))[1],
  ) * 1.024 / 1000;
}

/** The CPU time of all of a process's threads, in milliseconds. */
export function cpuMilliseconds(pid: number): number {
  const fields = Deno.readTextFileSync(`/proc/${pid}/stat`).split(") ")[1]
    .split(" ");
  return (Number(fields[11]) + Number(fields[12])) * 10;
}

const show = (value: number) =>
  value >= 100
    ? Math.round(value).toLocaleString("en")
    : value.toPrecision(value >= 10 ? 3 : 2);

export interface Row {
  work: string;
  unit: string;
  ours: number;
  peers?: Record<string, number>;
}

export const HEADING =
  "| work | sicksync | peers (sicksync's share) |\n| --- | --- | --- |";

export function report({ work, unit, ours, peers = {} }: Row): void {
  const others = Object.entries(peers).filter(([, value]) =>
    value !== undefined
  ).map(([name, value]) =>
    `${name} ${show(value)} ${unit} (${(ours / value).toPrecision(2)})`
  );
  console.log(
    `| ${work} | ${show(ours)} ${unit} | ${others.join(", ")} |`,
  );
}
