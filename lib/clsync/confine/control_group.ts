import { dirname, join, relative } from "node:path";
import { unlessRefused } from "../../system/file_errors.ts";
import { isWithin } from "../../tree/paths.ts";
import { attempt, Errno, Failure } from "../failure.ts";
import { forbidDevices } from "./devices.ts";
import { MountTable } from "../../tree/mount_table.ts";

/**
 * Moves this process, with all its threads, to a control group. The group lies below the one that
 * it is in, so no limit that was set from outside is left behind.
 */
export function joinControlGroup(name: string, noDevices: boolean): void {
  if (name.split("/").includes("..") || /^[./]*$/.test(name)) {
    throw new Failure(
      `--cgroup-group-name takes a name such as clsync/site, not "${name}".`,
    );
  }
  const { folder: own, version } = attempt("find the control groups", ownGroup);
  const folder = join(own, name);
  attempt(`use the control group ${folder}`, () => {
    if (name === `clsync/${Deno.pid}`) removeAbandoned(dirname(folder));
    Deno.mkdirSync(folder, { recursive: true });
    if (noDevices) forbidDevices(folder, version);
    Deno.writeTextFileSync(`${folder}/cgroup.procs`, String(Deno.pid), {
      create: false,
    });
  }, "Start as root, on a machine whose control groups can be written.");
}

/** In the hierarchy that governs devices: that of version 1 where it is mounted. */
function ownGroup(): { folder: string; version: 1 | 2 } {
  using table = new MountTable();
  const mounts = table.read();
  const memberships = Deno.readTextFileSync("/proc/self/cgroup");
  for (const version of [1, 2] as const) {
    const line = version === 1
      ? /^\d+:(?:[^:]*,)?devices(?:,[^:]*)?:(.*)/m
      : /^0::(.*)/m;
    const path = line.exec(memberships)?.[1];
    if (path === undefined) continue;
    const mount = mounts.findLast(({ type, options, root }) =>
      isWithin(path, root) &&
      (version === 1
        ? type === "cgroup" && options.includes("devices")
        : type === "cgroup2")
    );
    if (!mount) continue;
    return { folder: join(mount.point, relative(mount.root, path)), version };
  }
  throw new Failure("none is mounted. Mount cgroup2.", Errno.ENOENT);
}

/** No process can remove the group that it is in, so the next one does. The kernel keeps a group that is in use. */
function removeAbandoned(parent: string): void {
  for (
    const { name } of unlessRefused(() => [...Deno.readDirSync(parent)]) ?? []
  ) {
    if (
      /^\d+$/.test(name) && !unlessRefused(() => Deno.statSync(`/proc/${name}`))
    ) {
      unlessRefused(() => Deno.removeSync(join(parent, name)));
    }
  }
}
