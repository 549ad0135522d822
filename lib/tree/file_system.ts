/** What the file system under a path can be trusted for. */
import { bindLibc, cPath } from "../system/libc.ts";

/**
 * `local`: a disk of this machine alone, whose inodes last. `overlay`: of this machine too, but a folder gets a
 * new birth time at the first write to it. `other`: it may be shared, and may number its files anew at each mount.
 */
export type FileSystemKind = "local" | "overlay" | "other";

const KINDS = new Map<number, FileSystemKind>([
  [0xef53, "local"], // ext2, ext3 and ext4
  [0x58465342, "local"], // XFS
  [0x9123683e, "local"], // Btrfs
  [0x2fc12fc1, "local"], // ZFS
  [0xf2f52010, "local"], // F2FS
  [0xca451a4e, "local"], // bcachefs
  [0x01021994, "local"], // tmpfs
  [0x794c7630, "overlay"],
]);

const libc = Deno.build.os !== "linux" ? null : bindLibc({
  statfs: { parameters: ["buffer", "buffer"], result: "i32" },
});
/** `struct statfs` begins with the type, the block size, and the total, free and available blocks. */
const facts = new BigInt64Array(16);

/** Only Linux is asked. Elsewhere every file system counts as local. */
export function fileSystemKind(path: string): FileSystemKind {
  if (!libc) return "local";
  if (libc.statfs(cPath(path), facts) !== 0) return "other";
  return KINDS.get(Number(facts[0] & 0xffff_ffffn)) ?? "other";
}

/** How many bytes may still be written; Infinity when that is not known. */
export function freeBytes(path: string): number {
  return libc?.statfs(cPath(path), facts) === 0
    ? Number(facts[1] * facts[4])
    : Infinity;
}
