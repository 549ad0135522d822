import assert from "node:assert/strict";
import { existsSync } from "node:fs";
import { basename } from "node:path";
import { forbidDevices } from "../../lib/clsync/confine/devices.ts";
import { MountTable } from "../../lib/tree/mount_table.ts";
import { errorCode } from "../../lib/system/errors.ts";
import { IS_LINUX, IS_ROOT, quote, testNeeding } from "../support/mod.ts";
import { Trial } from "./trial.ts";

const REFUSALS = ["EPERM", "EACCES", "EROFS", "ENOSYS", "ENOENT"];

function mountOf(version: 1 | 2): string | undefined {
  using table = new MountTable();
  return table.read().find(({ type, options, root }) =>
    root === "/" &&
    (version === 2
      ? type === "cgroup2"
      : type === "cgroup" && options.includes("devices"))
  )?.point;
}

/** Where this test may make groups of its own; undefined if the machine refuses that, or rules for devices. */
function ownGroup(version: 1 | 2): string | undefined {
  const mount = IS_LINUX && IS_ROOT && mountOf(version);
  if (!mount) return undefined;
  const line = version === 1 ? /:devices:(.*)/ : /^0::(.*)/m;
  const own = mount + line.exec(Deno.readTextFileSync("/proc/self/cgroup"))![1];
  const probe = `${own}/sicksync-probe-${Deno.pid}`;
  try {
    Deno.mkdirSync(probe);
    forbidDevices(probe, version);
    return own;
  } catch (error) {
    if (!REFUSALS.includes(errorCode(error))) throw error;
  } finally {
    if (existsSync(probe)) Deno.removeSync(probe);
  }
}

function removeGroup(folder: string): void {
  for (const { name, isDirectory } of [...Deno.readDirSync(folder)]) {
    if (isDirectory) removeGroup(`${folder}/${name}`);
  }
  Deno.removeSync(folder);
}

const TRIES = `
  for name in null zero random urandom full; do
    if (true </dev/$name) 2>/dev/null; then echo read $name; fi
    if (true >/dev/$name) 2>/dev/null; then echo write $name; fi
  done
  if mknod ../node c 1 3 2>/dev/null; then echo make; rm ../node; fi
  grep -o 'sick-.*' /proc/self/cgroup`;

for (const version of [1, 2] as const) {
  const own = ownGroup(version);
  testNeeding(
    [
      "linux",
      "root",
      "namespaces",
      "seccomp",
      ...own ? [] : [`control groups of version ${version} for devices`],
    ],
    `devices are forbidden by a control group of version ${version}`,
    async () => {
      await using trial = new Trial(false, {});
      const name = basename(trial.root);
      const group = `${own}/${name}`;
      Deno.mkdirSync(group);
      const hidden = version === 2 && mountOf(1);
      const run = async (...args: string[]) => {
        const running = trial.afterMounting(
          `echo $$ >${quote(group)}/cgroup.procs; ${
            hidden ? `umount ${quote(hidden)}` : "true"
          }`,
          [
            ...args,
            "-Msimple",
            "-Ssh",
            "--only-initialsync",
            "--",
            "-c",
            TRIES,
          ],
        );
        const { code, stdout, stderr } = await running.wait();
        assert.equal(code, 0, stderr);
        return { pid: running.pid, lines: stdout.trim().split("\n") };
      };
      try {
        const free = await run("--cgroup-group-name=site/%label%");
        assert(
          free.lines.includes("write zero") && free.lines.includes("read full"),
        );
        assert.equal(free.lines.at(-1), `${name}/site/nolabel`);
        for (const option of ["--forbid-devices", "--secure-splitting"]) {
          const { pid, lines } = await run(option);
          assert.deepEqual(lines, [
            "read null",
            "write null",
            "read zero",
            "read random",
            "read urandom",
            `${name}/clsync/${pid}`,
          ]);
          const left = [...Deno.readDirSync(`${group}/clsync`)].filter((
            entry,
          ) => entry.isDirectory);
          assert.deepEqual(left.map((entry) => entry.name), [String(pid)]);
        }
      } finally {
        // The kernel may count a process that has just exited.
        await trial.until(() => (removeGroup(group), true));
      }
    },
  );
}
