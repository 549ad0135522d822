import assert from "node:assert/strict";
import { existsSync } from "node:fs";
import { setTimeout as sleep } from "node:timers/promises";
import {
  assertSameTree,
  listTree,
  processesUnder,
  randomBytes,
  Sandbox,
  signalProcess,
  untilSameTree,
} from "./mod.ts";
import { Rival } from "./rival.ts";
import { seeded } from "./seeded.ts";

/** Few names, so that operations keep meeting each other. */
const NAMES = ["a", "b", "c", "d", "e e", "é"];

/** Applies one random operation below `root`. Returns its path, or null when the file system would not have it. */
function operate(
  root: string,
  random: (limit: number) => number,
): string | null {
  const pick = () => {
    let path = `${root}/${NAMES[random(NAMES.length)]}`;
    for (
      let depth = 0;
      depth < 3 && kindAt(path) === "folder" && random(8) > 0;
      depth++
    ) path += `/${NAMES[random(NAMES.length)]}`;
    return path;
  };
  const content = () =>
    randomBytes(
      [0, 8, 8, 8, 900, 900, 20_000, 70_000][random(8)] +
        (random(150) ? 0 : 1_200_000),
      random(1e9) + 1,
    );
  const path = pick();
  const kind = kindAt(path);
  const clear = () => kind && Deno.removeSync(path, { recursive: true });
  const roll = random(100);
  try {
    if (roll < 35 && (kind === "file" || !kind)) {
      Deno.writeFileSync(path, content());
    } else if (roll < 40 && kind === "file") {
      Deno.writeFileSync(path, content(), { append: true });
    } else if (roll < 45 && kind === "file") {
      const { size, mtime } = Deno.statSync(path);
      Deno.writeFileSync(path, randomBytes(size, random(1e9) + 1));
      Deno.utimeSync(path, mtime, mtime);
    } else if (roll < 60) {
      if (kind !== "folder") clear();
      Deno.mkdirSync(path);
    } else if (roll < 78) Deno.renameSync(path, pick());
    else if (roll < 82) {
      clear();
      Deno.writeFileSync(path, content());
    } else if (roll < 86) {
      clear();
      Deno.symlinkSync(["a", "../b", "nowhere", "."][random(4)], path);
    } else if (roll < 94) {
      if (kind !== "file" && kind !== "folder") return null;
      const modes = kind === "file"
        ? [0o644, 0o600, 0o755, 0o444]
        : [0o755, 0o700, 0o775, Deno.uid() === 0 ? 0o555 : 0o750];
      Deno.chmodSync(path, modes[random(4)]);
    } else Deno.removeSync(path, { recursive: true });
    return path.slice(root.length + 1);
  } catch (error) {
    if (error.code === undefined) throw error;
    return null;
  }
}

function kindAt(path: string) {
  try {
    const info = Deno.lstatSync(path);
    return info.isFile ? "file" : info.isDirectory ? "folder" : "link";
  } catch {
    return null;
  }
}

export interface Churn {
  seed: number;
  operations: number;
  faults: number;
  /** How many times the trees are compared, the end included. */
  checks: number;
  log?(line: string): void;
}

/**
 * Random operations with random faults, to a local folder and to two on a remote that is not root. In one of those
 * a rival writes. Throws at a difference, and when something that the rival wrote is in no tree and no trash.
 */
export async function churn({ seed, operations, faults, checks, log }: Churn) {
  await using box = new Sandbox();
  const dev1 = await box.remote("dev1", { relay: true, nonRoot: true });
  const random = seeded(seed);
  const copies = [dev1.path("app"), box.path("copy")];
  const args = ["./src", "dev1:app", "./copy", "dev1:busy"];
  await box.ok(["once", ...args]);
  const rival = new Rival(
    dev1.path("busy"),
    box.path("attic"),
    seeded(seed + 1),
  );
  const trashOf = (name) => {
    const [key] = listTree(dev1.path(".sicksync/ledgers")).filter((path) =>
      path.startsWith(`${name}-`)
    );
    return dev1.path(".sicksync/trash", key);
  };
  let client = box.start(args);
  const kill = (pids: number[]) =>
    pids.forEach((pid) => signalProcess(pid, "SIGKILL"));
  const strikes = [
    () => dev1.relay.cut(),
    () => {
      dev1.relay.freeze();
      setTimeout(() => dev1.relay.up(), random(400));
    },
    () => kill(dev1.daemonPids()),
    () =>
      kill(
        processesUnder(box.root).filter(({ parent, command }) =>
          parent === client.pid && /ssh -F/.test(command)
        ).map(({ pid }) => pid),
      ),
    async () => {
      await client.stop("SIGKILL");
      client = box.start(args);
    },
  ];
  let struck = 0;
  let checked = 0;
  for (let done = 0; done < operations;) {
    const path = operate(box.src, random);
    if (path === null) continue;
    done++;
    // Pauses of every length let operations meet each stage of the sync, the wait before removals too.
    if (random(3) === 0) {
      await sleep(random(60) === 0 ? 130 : random(4));
      // Just when the change is likely to land there.
      if (random(3) === 0) rival.write(path);
    }
    if ((struck + 0.5) / faults < done / operations) {
      struck++;
      await strikes[random(strikes.length)]();
    }
    if ((checked + 1) / checks > done / operations) continue;
    checked++;
    try {
      // In turn: a flush must mean that all is there, and all must get there without one.
      rival.unlock();
      const flush = async (...on) => {
        await client.waitFor("watching");
        await box.ok(["flush", "--all", "--timeout", "60", ...on]);
      };
      if (checked % 2 === 0) await flush();
      for (const copy of copies) {
        await (checked % 2 === 0 ? assertSameTree : untilSameTree)(
          box.src,
          copy,
          { mtimes: "files and folders" },
        );
      }
      if (checked % 2 === 1) await flush("--on", "dev1:busy");
      assertSameTree(box.src, dev1.path("busy"));
      rival.assertNothingLost(trashOf("busy"));
    } catch (cause) {
      throw new Error(
        `seed ${seed}, after ${done} operations:\n${
          client.output.slice(-3000)
        }`,
        { cause },
      );
    }
    log?.(
      `${done} operations, ${struck} faults, ${
        listTree(box.src).length
      } entries: no difference`,
    );
  }
  assert(rival.written > 0);
  const trash = trashOf("app");
  return {
    faults: struck,
    rivalWrites: rival.written,
    // Only a crash between a write and its record leaves a file that sicksync does not know for its own.
    trashed: existsSync(trash)
      ? listTree(trash).filter((path) => !path.endsWith("/")).length
      : 0,
  };
}
