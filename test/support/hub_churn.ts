import assert from "node:assert/strict";
import { existsSync, rmSync } from "node:fs";
import { setTimeout as sleep } from "node:timers/promises";
import { renameIfFree } from "../../lib/store/native_rename.ts";
import { isWithin } from "../../lib/tree/paths.ts";
import type { Churn } from "./churn.ts";
import { assertSameTree, listTree, Sandbox, signalProcess } from "./mod.ts";
import { writeConfig } from "./projects.ts";
import { seeded } from "./seeded.ts";

const NAMES = ["a", "b", "c", "d", "é"];
const CONFIG = ".sicksync-config.json";

function infoAt(path: string) {
  try {
    return Deno.lstatSync(path);
  } catch {
    return null;
  }
}

/** Writes in several trees. Each save has a mark of its own, which is owed until a writer saves over it or deletes it. */
class Writers {
  saves = 0;
  readonly owed = new Map<string, string>();

  constructor(
    private readonly attic: string,
    private readonly random: (limit: number) => number,
  ) {
    Deno.mkdirSync(attic);
  }

  /** Returns false when the file system would not have it. */
  operate(root: string): boolean {
    const { random } = this;
    const path = this.#pick(root);
    const info = infoAt(path);
    const roll = random(100);
    try {
      if (roll < 30 && (!info || info.isFile)) this.#saveInPlace(path);
      else if (roll < 55) {
        if (info?.isDirectory && roll < 52) return false;
        const draft = `${this.attic}/draft`;
        const mark = this.#mark();
        Deno.writeTextFileSync(draft, mark + this.#padding());
        this.#takeAway(path);
        Deno.linkSync(draft, path);
        Deno.removeSync(draft);
        this.owed.set(mark, path);
      } else if (roll < 72) {
        if (info && !info.isDirectory) this.#takeAway(path);
        Deno.mkdirSync(path);
      } else if (roll < 82) {
        const to = this.#pick(root);
        if (!info || isWithin(to, path) || isWithin(path, to)) return false;
        this.#takeAway(to);
        if (!renameIfFree(path, to)) return false;
      } else if (roll < 85) {
        this.#takeAway(path);
        Deno.symlinkSync(["nowhere", "elsewhere"][random(2)], path);
      } else if (roll < 90 && (info?.isFile || info?.isDirectory)) {
        Deno.chmodSync(
          path,
          info.isFile
            ? [0o644, 0o600, 0o755][random(3)]
            : [0o755, 0o700][random(2)],
        );
      } else return this.#takeAway(path);
      return true;
    } catch (error) {
      rmSync(`${this.attic}/draft`, { force: true });
      if (error.code === undefined) throw error;
      return false;
    }
  }

  #pick(root: string): string {
    let path = `${root}/${NAMES[this.random(NAMES.length)]}`;
    for (
      let depth = 0;
      depth < 3 && infoAt(path)?.isDirectory && this.random(10) > 0;
      depth++
    ) {
      path += `/${NAMES[this.random(NAMES.length)]}`;
    }
    return path;
  }

  #mark(): string {
    return `<<${String(++this.saves).padStart(9, "0")}>>`;
  }

  #padding(): string {
    return "x".repeat(
      this.random(200) === 0
        ? 1_200_000
        : [0, 0, 0, 900, 20_000, 70_000][this.random(6)],
    );
  }

  #saveInPlace(path: string): void {
    using file = Deno.openSync(path, { read: true, write: true, create: true });
    const old = new Uint8Array(13);
    file.readSync(old);
    const mark = this.#mark();
    file.truncateSync();
    file.seekSync(0, Deno.SeekMode.Start);
    file.writeSync(new TextEncoder().encode(mark + this.#padding()));
    this.owed.delete(new TextDecoder().decode(old));
    this.owed.set(mark, path);
  }

  /** By a rename, so that what it has taken is known exactly. */
  #takeAway(path: string): boolean {
    if (!infoAt(path)) return false;
    Deno.renameSync(path, `${this.attic}/${crypto.randomUUID()}`);
    return true;
  }

  /** Fails unless every owed mark is in the attic or below one of the folders. Then those that are only in a trash are let go. */
  assertNothingLost(trees: string[], trashes: string[]): void {
    const marksIn = (folder: string): string[] =>
      !existsSync(folder)
        ? []
        : listTree(folder).filter((path) => infoAt(`${folder}/${path}`)?.isFile)
          .map((path) =>
            new TextDecoder().decode(
              Deno.readFileSync(`${folder}/${path}`).subarray(0, 13),
            )
          );
    for (const mark of [this.attic, ...trashes].flatMap(marksIn)) {
      this.owed.delete(mark);
    }
    const present = new Set(trees.flatMap(marksIn));
    assert.deepEqual(
      [...this.owed].filter(([mark]) => !present.has(mark)),
      [],
      "these saves are lost",
    );
    for (const folder of [this.attic, ...trashes]) {
      rmSync(folder, { recursive: true, force: true });
    }
    Deno.mkdirSync(this.attic);
  }
}

/**
 * Random operations in the source and on three hosts that it syncs both ways, with random faults. Throws when the
 * trees differ other than at reported conflicts, and when a save is in no tree and no trash.
 */
export async function hubChurn(
  { seed, operations, faults, checks, log }: Churn,
) {
  await using box = new Sandbox();
  const hosts = await Promise.all(
    ["dev1", "dev2", "dev3"].map((name) => box.remote(name, { relay: true })),
  );
  const random = seeded(seed);
  const writers = new Writers(box.path("attic"), random);
  const trees = [box.src, ...hosts.map((host) => host.path("app"))];
  const run = (...args: string[]) => box.run(args, { cwd: box.src });
  writeConfig(box.src, hosts.map(({ name }) => `${name}:app`), {
    mode: "two-way",
  });
  await box.ok(["once", "./src"]);
  let client = box.start(["-v", "./src"]);
  const strikes = [
    (host) => host.relay.cut(),
    (host) => {
      host.relay.freeze();
      setTimeout(() => host.relay.up(), random(400));
    },
    (host) => host.daemonPids().forEach((pid) => signalProcess(pid, "SIGKILL")),
    async () => {
      await client.stop("SIGKILL");
      client = box.start(["-v", "./src"]);
    },
  ];
  /** Resolves to the conflicts that are left when all else has been synced. */
  const settle = async (): Promise<{ target: string; path: string }[]> => {
    await client.waitFor("watching");
    let flushed;
    for (let tries = 0; tries < 3; tries++) {
      flushed = await run("flush", "--timeout", "60");
      if (!/were deleted there/.test(flushed.output)) break;
      await run("resume", "--yes");
    }
    assert.doesNotMatch(
      flushed.output,
      /timed out|is not synced|were deleted there/,
    );
    // What one host's change has settled at another may bring something more back.
    await run("flush", "--timeout", "60");
    return (await run("conflicts", "--json")).stdout.split("\n").filter(Boolean)
      .map((line) => JSON.parse(line));
  };
  const compare = (conflicts: { target: string; path: string }[]) => {
    for (const host of hosts) {
      const skip = conflicts.filter(({ target }) =>
        target === `${host.name}:app`
      ).map(({ path }) => path);
      assertSameTree(box.src, host.path("app"), {
        skip: [CONFIG, ...skip],
        mtimes: "none",
        modes: false,
      });
    }
  };
  let [struck, checked, resolved] = [0, 0, 0];
  for (let done = 0; done < operations;) {
    if (!writers.operate(trees[random(trees.length)])) continue;
    done++;
    if (random(2) === 0) await sleep(random(40) === 0 ? 150 : random(12));
    if ((struck + 0.5) / faults < done / operations) {
      struck++;
      await strikes[random(strikes.length)](hosts[random(hosts.length)]);
    }
    if ((checked + 1) / checks > done / operations) continue;
    checked++;
    try {
      let conflicts = await settle();
      for (let round = 0; conflicts.length > 0; round++) {
        compare(conflicts);
        assert(
          round < 12,
          `these conflicts do not end: ${JSON.stringify(conflicts)}`,
        );
        const [{ target }] = conflicts;
        resolved += conflicts.filter((each) => each.target === target).length;
        const { code, output } = await run(
          "resolve",
          ".",
          "--on",
          target,
          "--keep",
          random(2) ? "local" : "remote",
        );
        assert.equal(code, 0, output);
        conflicts = await settle();
      }
      compare([]);
      writers.assertNothingLost(
        trees,
        [box, ...hosts].map(({ home }) => `${home}/.sicksync/trash`),
      );
    } catch (cause) {
      const path = /^"(.*)": wanted/m.exec(cause.message)?.[1];
      const history = client.output.split("\n").filter((line) =>
        line.split(/[ ,]/).some((word) => word && path && isWithin(path, word))
      );
      const left = (await run("once", "-n")).output;
      throw new Error(
        `seed ${seed}, after ${done} operations:\n${
          history.slice(-30).join("\n")
        }\nA dry run says:\n${left.slice(-2000)}`,
        { cause },
      );
    }
    log?.(
      `${done} operations, ${struck} faults, ${resolved} conflicts, ${
        listTree(box.src).length
      } entries: no difference`,
    );
  }
  return { faults: struck, saves: writers.saves, conflicts: resolved };
}
