import assert from "node:assert/strict";
import { existsSync, readdirSync } from "node:fs";
import { PLATFORM } from "../../lib/system/build_info.ts";
import {
  listTree,
  quote,
  Sandbox,
  testedBuild,
  testNeeding,
  until,
  which,
  writeScript,
  writeTree,
} from "../support/mod.ts";
import { packProbe } from "./builds.ts";

const CACHE = "home/.sicksync/cache";

Deno.test("a packed executable", async (t) => {
  await using box = new Sandbox({ seeded: false });
  const { program, buildId } = await packProbe(box, "odd 'place' $x/sicksync");
  const folder = box.path(CACHE, `${buildId}-${PLATFORM}`);

  await t.step(
    "survives a kill while unpacking, then first runs that race",
    async () => {
      writeTree(box.root, { "stuck/": {} });
      writeScript(
        box.path("stuck/mv"),
        `case $2 in *.mjs) : >stuck/reached; sleep 600;; esac; exec /bin/mv "$@"`,
      );
      const killed = box.start([], {
        program,
        env: { PATH: `${box.path("stuck")}:${box.env.PATH}` },
      });
      await until(() => existsSync(box.path("stuck/reached")));
      killed.signal("SIGKILL");

      const results = await Promise.all(
        [1, 2, 3].map(() => box.ok([], { program })),
      );
      for (const { output } of results) {
        assert.equal(
          JSON.parse(output).id,
          buildId,
        );
      }
      assert.equal(
        Deno.statSync(box.path("home/.sicksync")).mode! & 0o777,
        0o700,
      );
      const leftovers = readdirSync(box.path(CACHE)).filter((name) =>
        name.startsWith("partial.")
      );
      assert.deepEqual(leftovers, [`partial.${killed.pid}`]);
    },
  );

  await t.step(
    "passes on arguments, its file and the name of a link",
    async () => {
      Deno.symlinkSync(program, box.path("bin/clsync"));
      const args = ["--", "--help", "", "a b", "*", "$HOME", "line\nbreak"];
      const { output } = await box.ok(
        ["-c", 'bin/clsync "$@"', "sh", ...args],
        { program: "sh" },
      );
      assert.deepEqual(JSON.parse(output), {
        id: buildId,
        file: program,
        name: "clsync",
        args,
      });
    },
  );

  await t.step(
    "leaves children the user's environment, and is not steered by it",
    async () => {
      writeTree(box.root, {
        "deno.json": "{ broken",
        "package.json": "{ broken",
      });
      const env = {
        DENO_DIR: box.path("it's $mine"),
        DENO_V8_FLAGS: "--no-such-flag",
        DENO_COVERAGE_DIR: "",
        NODE_OPTIONS: "--require ./missing.js",
        // With no `node` on it, the runtime would add one.
        PATH: testedBuild().bareTools,
        cache: "mine",
        name: "mine",
      };
      const lines = (text: string) =>
        text.split("\n").filter((line) => !/^(_|SHLVL|__CF\w+)=/.test(line))
          .sort();
      const plain = await box.ok(["-c", "env"], { program: "/bin/sh", env });
      const packed = await box.ok(["env"], {
        program,
        env: { ...env, SICKSYNC_CACHE: box.path(CACHE) },
      });
      assert.deepEqual(lines(packed.output), lines(plain.output));
      assert.deepEqual(
        listTree(box.home).filter((path) => !path.startsWith(".sicksync/")),
        [],
      );
      assert(!existsSync(env.DENO_DIR));
    },
  );

  await t.step(
    "evaluates a dynamic import only when asked, with no native add-on",
    async () => {
      assert.equal(
        (await box.ok(["lazy"], { program })).output,
        "asked\nloaded false 3904355907\n",
      );
      assert.doesNotMatch(
        Deno.readTextFileSync(`${folder}/sicksync.mjs`),
        /from\s*"node:zlib"/,
      );
    },
  );

  await t.step("keeps compiled code beside the runtime", () => {
    const stored = listTree(folder)
      .filter((path) => path.includes("v8_code_cache"))
      .map((path) => Deno.readTextFileSync(`${folder}/${path}`));
    assert(stored.some((text) => text.includes(`${folder}/sicksync.mjs`)));
  });

  await t.step("needs no other program once it is unpacked", async () => {
    writeTree(box.root, { "traps/": {} });
    for (
      const tool of ["cat", "dirname", "gzip", "head", "mkdir", "tail", "uname"]
    ) {
      writeScript(box.path("traps", tool), `echo ${tool} ran >&2`);
    }
    assert.equal(
      (await box.ok([], { program, env: { PATH: box.path("traps") } })).stderr,
      "",
    );
  });

  await t.step("unpacks again when a file of the cache is lost", async () => {
    Deno.truncateSync(`${folder}/sicksync.mjs`);
    assert.equal(
      JSON.parse((await box.ok([], { program })).output).id,
      buildId,
    );
  });

  await t.step(
    "starts its own build again after its file is gone",
    async () => {
      const running = box.start(["again", "x"], { program, keepInput: true });
      await running.waitFor("waiting\n");
      Deno.removeSync(program);
      await running.child.stdin.close();
      const { output } = await running.wait();
      assert.deepEqual(JSON.parse(output.split("\n")[1]), {
        id: buildId,
        file: null,
        name: "sicksync",
        args: ["x"],
      });
    },
  );
});

for (const shell of ["dash", "bash", "busybox"]) {
  testNeeding(
    [shell],
    `the header unpacks under ${shell}, to SICKSYNC_CACHE and with no HOME`,
    async () => {
      await using box = new Sandbox({ seeded: false });
      const { program, buildId } = await packProbe(box);
      if (shell === "busybox") {
        for (
          const tool of ["chmod", "gzip", "head", "mkdir", "mv", "rm", "tail"]
        ) {
          Deno.symlinkSync(which(shell)!, box.path("bin", tool));
        }
      }
      Deno.symlinkSync(which(shell)!, box.path("bin/sh"));
      const { output } = await box.ok([program], {
        program: box.path("bin/sh"),
        env: { HOME: "", SICKSYNC_CACHE: "my cache" },
      });
      assert.equal(JSON.parse(output).id, buildId);
      assert.deepEqual(
        readdirSync(box.path("my cache")).filter((name) =>
          !name.startsWith("runtime-")
        ),
        [
          `${buildId}-${PLATFORM}`,
        ],
      );
    },
  );
}

async function assertRefused(
  box: Sandbox,
  args: string[],
  program: string,
  why: RegExp,
) {
  const { code, stdout, stderr } = await box.run(args, { program });
  assert.match(stderr, /^sicksync: .*\n$/);
  assert.match(stderr, why);
  assert.deepEqual({ code, stdout }, { code: 126, stdout: "" });
}

Deno.test("a file that is cut short is refused, and leaves nothing to run", async () => {
  await using box = new Sandbox({ seeded: false });
  const { program } = await packProbe(box);
  Deno.truncateSync(program, 2_000_000);
  await assertRefused(box, [], program, /is damaged/);
  assert.deepEqual(
    listTree(box.path(CACHE)).filter((path) => !path.endsWith("/")),
    [],
  );
});

Deno.test("an unwritable home is named, with the way around it", async () => {
  await using box = new Sandbox({ seeded: false, nonRoot: true });
  const { program } = await packProbe(box);
  Deno.chmodSync(box.home, 0o555);
  await assertRefused(box, [], program, /Permission denied.*SICKSYNC_CACHE/);
});

for (
  const [options, why] of [["noexec", /noexec/], [
    "size=1m",
    /No space left/,
  ]] as const
) {
  testNeeding(
    ["mount namespaces"],
    `a home mounted with ${options} is explained`,
    async () => {
      await using box = new Sandbox({ seeded: false });
      const { program } = await packProbe(box);
      const script = `mount -t tmpfs -o ${options} tmpfs "$HOME" && exec ${
        quote(program)
      }`;
      await assertRefused(box, ["--mount", "sh", "-c", script], "unshare", why);
    },
  );
}
