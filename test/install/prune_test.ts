import assert from "node:assert/strict";
import { pruneBuilds } from "../../lib/install/prune.ts";
import { BUILD_ID } from "../../lib/system/build_info.ts";

Deno.test("old builds go; running, recent and foreign folders stay", () => {
  const state = Deno.makeTempDirSync();
  const make = (name: string, hours: number, file = "sicksync") => {
    Deno.mkdirSync(`${state}/bin/${name}`, { recursive: true });
    Deno.mkdirSync(`${state}/daemon/${name}`, { recursive: true });
    Deno.writeTextFileSync(`${state}/bin/${name}/${file}`, "");
    Deno.writeTextFileSync(`${state}/daemon/${name}/host.json`, "");
    const time = new Date(Date.now() - hours * 3_600_000);
    Deno.utimeSync(`${state}/bin/${name}`, time, time);
    return name;
  };
  const left = (folder: string) =>
    [...Deno.readDirSync(`${state}/${folder}`)].map(({ name }) => name).sort();

  const running = make("aaaaaaaa", 999);
  const kept = [
    running,
    make(BUILD_ID, 999),
    make("scripts", 999),
    make("bbbbbbbb", 999, "notes"),
    make("cccccccc", 2),
  ];
  make("dddddddd", 8 * 24);
  using lock = Deno.openSync(`${state}/daemon/${running}/host.json`);
  lock.lockSync(true);
  pruneBuilds(state);
  assert.deepEqual(left("bin"), kept.sort());

  // Two spares are enough, but an upload may be under way in a new folder.
  kept.push(
    make("11111111", 0.1),
    make("22222222", 0.2),
    make("33333333", 0.3, "upload.7"),
  );
  pruneBuilds(state);
  assert.deepEqual(
    left("bin"),
    kept.filter((name) => name !== "cccccccc").sort(),
  );
  assert.deepEqual(left("daemon"), left("bin"));
  Deno.removeSync(state, { recursive: true });
});
