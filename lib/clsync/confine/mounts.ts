import { join, resolve } from "node:path";
import { errnoName } from "../../system/errors.ts";
import { unlessRefused } from "../../system/file_errors.ts";
import { checked, cString } from "../../system/libc.ts";
import { isWithin } from "../../tree/paths.ts";
import { statOf } from "../../tree/stat.ts";
import { attempt, Errno, Failure } from "../failure.ts";
import type { Values } from "../values.ts";
import { kernel } from "./kernel.ts";
import { MountTable } from "../../tree/mount_table.ts";

const Flag = {
  readOnly: 1,
  remount: 0x20,
  bind: 0x1000,
  recursive: 0x4000,
  private: 0x4_0000,
} as const;
/** nosuid, nodev and noexec, which `statvfs` and `mount` number alike. */
const RESTRICTIONS = 2 | 4 | 8;
const DETACH = 2;
const NO_SYMLINK = 8;

function mount(source: string | null, target: string, flags: number): void {
  const from = source === null ? null : cString(source);
  checked(
    kernel().mount(from, cString(target), null, BigInt(flags), null),
    "mount",
  );
}

/** The runtime loads these at their first use, and panics if /proc has gone by then. */
export function loadWhatNeedsProc(): void {
  errnoName(Errno.ENOENT);
  statOf("/");
}

/** In a new namespace, keeps mounts and unmounts from passing to or from the old one. */
export function makeMountsPrivate(): void {
  mount(null, "/", Flag.recursive | Flag.private);
}

/**
 * Applies --mountpoints, --pivot-root and --chroot. Returns the folder that another process of this
 * namespace must still make its root, or "".
 */
export function narrowFileSystem(values: Values): string {
  const given = values.text("chroot");
  if (given || values.asks("mountpoints")) loadWhatNeedsProc();
  const what = `make ${given} the root`;
  const root = given && attempt(what, () => Deno.realPathSync(given));
  if (values.asks("mountpoints")) {
    const needed = [values.text("watch-dir"), values.text("destination-dir")]
      .filter((path) => path !== "")
      .flatMap((path) =>
        unlessRefused(() => Deno.realPathSync(join(root, resolve(path)))) ?? []
      );
    unmountAllBut(values.list("mountpoints"), needed);
  }
  if (!values.asks("pivot-root")) {
    if (root) attempt(what, () => changeRoot(root));
    return root;
  }
  const way = values.text("pivot-root");
  attempt(
    what,
    () => pivotRoot(root, way),
    way === "direct"
      ? "It must be a mount point, or else give --pivot-root=auto."
      : "Name a folder other than /, on a machine that allows pivot_root.",
  );
  return "";
}

export function changeRoot(folder: string): void {
  checked(kernel().chroot(cString(folder)), "chroot");
  Deno.chdir("/");
}

function pivotRoot(folder: string, way: string): void {
  if (way !== "direct") mount(folder, folder, Flag.bind | Flag.recursive);
  if (way === "auto-ro") {
    const facts = new BigUint64Array(16);
    checked(kernel().statvfs(cString(folder), facts), "statvfs");
    const kept = Number(facts[9]) & RESTRICTIONS;
    mount(null, folder, Flag.remount | Flag.bind | Flag.readOnly | kept);
  }
  Deno.chdir(folder);
  // The old root lands on top of the new one, so no folder is needed to hold it.
  const here = cString(".");
  checked(kernel().pivot_root(here, here), "pivot_root");
  checked(kernel().umount2(here, DETACH), "umount");
  Deno.chdir("/");
}

/** `needed` are folders that must not be swapped for the empty ones under their mounts. */
function unmountAllBut(listed: string[], needed: string[]): void {
  using table = attempt("list the mounts", () => new MountTable());
  const points = (): string[] => table.read().map(({ point }) => point);
  const kept = listed.map((path) => {
    const real = unlessRefused(() => Deno.realPathSync(path));
    if (real && points().includes(real)) return real;
    throw new Failure(
      `--mountpoints names ${path}, which is not a mount point. See findmnt.`,
    );
  });
  const unwanted = (): string[] =>
    points().filter((point) => point !== "/" && !kept.includes(point));
  let left = unwanted();
  for (const path of [...kept, ...needed]) {
    const holder = left.find((point) => isWithin(path, point));
    if (holder === undefined) continue;
    throw new Failure(
      `${path} would be unmounted with ${holder}. Add that to --mountpoints.`,
    );
  }
  // One mount may hide another, so only the table tells whether all have gone.
  while (left.length > 0) {
    const before = left.length;
    for (const point of left.reverse()) {
      kernel().umount2(cString(point), DETACH | NO_SYMLINK);
    }
    left = unwanted();
    if (left.length < before) continue;
    throw new Failure(
      `The kernel refuses to unmount ${
        left[0]
      }, which is locked or lies under another mount. Add it to --mountpoints.`,
      Errno.EPERM,
    );
  }
}
