import assert from "node:assert/strict";
import { existsSync, readdirSync } from "node:fs";
import { sha256 } from "../../lib/pack/workspace.ts";
import { PLATFORM, VERSION } from "../../lib/system/build_info.ts";
import {
  assertSameTree,
  Sandbox,
  testNeeding,
  writeTree,
} from "../support/mod.ts";
import { compile } from "./builds.ts";

const ARM_LIBRARIES = "/usr/aarch64-linux-gnu";

/**
 * Makes a remote an arm64 machine. Registering qemu with the kernel would change the host, so the
 * runtime is swapped for a script that runs it under qemu at the moment it is made executable.
 */
const ARM64_COMMANDS = {
  uname: `/bin/uname "$@" | sed s/x86_64/aarch64/`,
  chmod: `case $2 in */partial.*/sicksync)
    mv "$2" "$HOME/runtime" && /bin/chmod 700 "$HOME/runtime"
    printf '#!/bin/sh\\nexec qemu-aarch64-static -L ${ARM_LIBRARIES} %s "$@"\\n' "$HOME/runtime" >"$2"
  esac
  exec /bin/chmod "$@"`,
};

testNeeding(
  ["linux-x64", "qemu-aarch64-static", `${ARM_LIBRARIES}/lib/libgcc_s.so.1`],
  "a release archive syncs to an x64 and an arm64 remote, each with its own executable",
  async () => {
    await using box = new Sandbox({ seeded: false });
    const built = await compile(box, ["--packed", "--archives"]);
    assert.equal(built.code, 0, built.output);
    const folder = `sicksync-${VERSION}-${PLATFORM}`;
    const checked = await box.ok(["-c", "SHA256SUMS"], {
      program: "sha256sum",
      cwd: box.path("out"),
    });
    assert.equal(checked.stdout.match(/: OK$/gm)?.length, 3);
    await box.ok(["-xzf", `out/${folder}.tar.gz`], { program: "tar" });
    assert.deepEqual(readdirSync(box.path(folder)).sort(), [
      "sicksync",
      "sicksync-linux-arm64",
    ]);

    const program = box.path("bin/sicksync");
    Deno.symlinkSync(box.path(folder, "sicksync"), program);
    const x64 = await box.remote("x64", { seeded: false });
    const arm = await box.remote("arm", {
      seeded: false,
      commands: ARM64_COMMANDS,
    });
    writeTree(box.src, {
      "a/b.txt": "one",
      run: { content: "two", mode: 0o755 },
      link: { link: "run" },
    });

    const companion = box.path(folder, "sicksync-linux-arm64");
    Deno.renameSync(companion, box.path("aside"));
    const without = await box.run(["once", "./src", "arm:app"], { program });
    assert.notEqual(without.code, 0);
    assert.match(without.output, /--target linux-arm64/);
    assert(!existsSync(arm.path("app")));
    Deno.renameSync(box.path("aside"), companion);

    await box.ok(["once", "./src", "x64:app", "arm:app"], { program });
    for (
      const [remote, platform] of [[x64, "linux-x64"], [
        arm,
        "linux-arm64",
      ]] as const
    ) {
      assertSameTree(box.src, remote.path("app"));
      const [buildId] = readdirSync(remote.path(".sicksync/bin"));
      assert.equal(
        sha256(
          Deno.readFileSync(remote.path(".sicksync/bin", buildId, "sicksync")),
        ),
        sha256(Deno.readFileSync(box.path(`out/sicksync-${platform}`))),
      );
    }
    const ELF_MACHINE_AT = 18;
    const AARCH64 = 183;
    assert.equal(
      Deno.readFileSync(arm.path("runtime"))[ELF_MACHINE_AT],
      AARCH64,
    );
  },
);
