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

/**
 * Makes a remote an arm64 machine with musl. Registering qemu with the kernel would change the host, so the
 * loader is swapped for a script that runs it under qemu at the moment it is made executable.
 */
const ARM64_COMMANDS = {
  uname: `/bin/uname "$@" | sed s/x86_64/aarch64/`,
  ldd: "echo 'musl libc (aarch64)'",
  chmod: `case $2 in */upload.*/glibc/sicksync)
    mv "$2" "$HOME/loader" && /bin/chmod 700 "$HOME/loader"
    printf '#!/bin/sh\\nexec qemu-aarch64-static %s "$@"\\n' "$HOME/loader" >"$2"
  esac
  exec /bin/chmod "$@"`,
};

testNeeding(
  ["linux-x64", "qemu-aarch64-static", "Debian"],
  "a release archive syncs to an x64 remote and an arm64 one with musl, and has its notices and sources",
  async () => {
    await using box = new Sandbox({ seeded: false });
    const built = await compile(box, ["--packed", "--archives"]);
    assert.equal(built.code, 0, built.output);
    const folder = `sicksync-${VERSION}-${PLATFORM}`;
    const checked = await box.ok(["-c", "SHA256SUMS"], {
      program: "sha256sum",
      cwd: box.path("out"),
    });
    assert.equal(checked.stdout.match(/: OK$/gm)?.length, 4);
    await box.ok(["-xzf", `out/${folder}.tar.gz`], { program: "tar" });
    assert.deepEqual(readdirSync(box.path(folder)).sort(), [
      "NOTICES.txt",
      "glibc-linux-arm64",
      "glibc-linux-x64",
      "sicksync",
      "sicksync-linux-arm64",
    ]);
    assert.match(
      Deno.readTextFileSync(box.path(folder, "NOTICES.txt")),
      /= deno .*MIT.*= msgpackr .*= valibot /s,
    );
    assert(existsSync(box.path(folder, "glibc-linux-x64/LICENSE.LGPL-2.1")));
    assert.match(
      (await box.ok(["-tf", `out/sicksync-${VERSION}-glibc-source.tar`], {
        program: "tar",
      })).stdout,
      /(?=.*glibc_\S+orig\.tar)(?=.*gcc-\S+orig\.tar)/s,
    );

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
    for (const remote of [x64, arm]) {
      assertSameTree(box.src, remote.path("app"));
    }
    assert.equal(
      sha256(Deno.readFileSync(arm.path("loader"))),
      sha256(
        Deno.readFileSync(
          box.path(folder, "glibc-linux-arm64/ld-linux-aarch64.so.1"),
        ),
      ),
    );
  },
);
