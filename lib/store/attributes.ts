/** What belongs to the destination and not to the source: owners, ACLs and other extended attributes. */
import { accountId, ownGroups } from "../system/accounts.ts";
import { ifPermitted } from "../system/file_errors.ts";
import { bindLibc, checked, cPath, cString } from "../system/libc.ts";
import { type Stat, statOf } from "../tree/stat.ts";
import { CallError } from "../wire/messages.ts";

const ACL = "system.posix_acl_access";
/** These vouch for one content, or give it privileges, as a setuid bit does. */
const NEVER_INHERITED = ["security.capability", "security.ima", "security.evm"];
const W_OK = 2;

const { lchown, access } = bindLibc({
  lchown: { parameters: ["buffer", "i32", "i32"], result: "i32" },
  access: { parameters: ["buffer", "i32"], result: "i32" },
});
const xattr = Deno.build.os !== "linux" ? null : bindLibc({
  llistxattr: { parameters: ["buffer", "buffer", "usize"], result: "i32" },
  lgetxattr: {
    parameters: ["buffer", "buffer", "buffer", "usize"],
    result: "i32",
  },
  setxattr: {
    parameters: ["buffer", "buffer", "buffer", "usize", "i32"],
    result: "i32",
  },
  removexattr: { parameters: ["buffer", "buffer"], result: "i32" },
});
/** The kernel's limit, for a value and for a list of names. */
const room = new Uint8Array(64 << 10);
const ROOM_SIZE = BigInt(room.length);

/** Null stands for the one that it has. */
export interface Owner {
  uid: number | null;
  gid: number | null;
}

/** Looks up `user[:group]` on this machine. Refuses what the login could not give a file to. */
export function resolveOwner(text: string): Owner {
  const [user, group = ""] = text.split(":");
  const refuse = (why: string): never => {
    throw new CallError(
      "refused",
      `new files cannot be given to the "owner" ${text}: ${why}`,
    );
  };
  const idOf = (kind: "user" | "group", name: string): number | null =>
    name === "" ? null : accountId(kind, name) ??
      refuse(
        `the destination has no ${kind} "${name}". Give another name, or a number`,
      );
  const [uid, gid] = [idOf("user", user), idOf("group", group)];
  if (Deno.uid() === 0) return { uid, gid };
  if (uid !== null && uid !== Deno.uid()) {
    refuse(
      'only root may do that. Log in as root or as that user, or give a group alone, as in ":www-data"',
    );
  }
  if (gid !== null && !ownGroups().includes(gid)) {
    refuse("the login is not in that group. Add it, or log in as root");
  }
  return { uid, gid };
}

/** Only of a link is the path's last name not followed. */
export function setOwner(
  path: string,
  kind: Stat["kind"],
  { uid, gid }: Owner,
): void {
  if (kind === "link") {
    checked(lchown(cPath(path), uid ?? -1, gid ?? -1), "lchown");
  } else Deno.chownSync(path, uid, gid);
}

export function isWritable(path: string): boolean {
  return access(cPath(path), W_OK) === 0;
}

/** With an ACL, the group's bits of the mode are the mask that bounds every entry in it. */
export function hasAcl(path: string): boolean {
  return xattr !== null &&
    xattr.lgetxattr(cPath(path), cString(ACL), null, 0n) > 0;
}

/** Gives a draft what the entry that it replaces has, as far as the login may. */
export function inherit(draft: string, original: string, old: Stat): void {
  if (xattr && old.kind === "file") {
    const length = Math.max(
      0,
      xattr.llistxattr(cPath(original), room, ROOM_SIZE),
    );
    const names = length === 0
      ? []
      : new TextDecoder().decode(room.subarray(0, length - 1)).split("\0");
    // The folder's default ACL is for new files.
    if (!names.includes(ACL)) xattr.removexattr(cPath(draft), cString(ACL));
    // An ACL may take away the right to set the others.
    for (
      const name of names.sort((a, b) => Number(a === ACL) - Number(b === ACL))
    ) {
      if (NEVER_INHERITED.includes(name)) continue;
      const key = cString(name);
      const size = xattr.lgetxattr(cPath(original), key, room, ROOM_SIZE);
      if (size >= 0) xattr.setxattr(cPath(draft), key, room, BigInt(size), 0);
    }
  }
  const { uid, gid, kind } = old;
  const own = statOf(draft, kind !== "link");
  if (own?.uid === uid && own.gid === gid) return;
  if (!ifPermitted(() => setOwner(draft, kind, { uid, gid }))) {
    ifPermitted(() => setOwner(draft, kind, { uid: null, gid }));
  }
}
