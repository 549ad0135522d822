import { bindLibc, cString } from "./libc.ts";

/** In both `struct passwd` and `struct group` the id follows two pointers. A user's group comes next. */
const ID_OFFSET = 16;

function entry(
  kind: "user" | "group",
  name: string,
): Deno.UnsafePointerView | null {
  const { find } = bindLibc({
    find: {
      name: kind === "user" ? "getpwnam" : "getgrnam",
      parameters: ["buffer"],
      result: "pointer",
    },
  });
  const found = find(cString(name));
  return found && new Deno.UnsafePointerView(found);
}

/** The id of a user or group that is given by name or number; undefined when there is no such name. */
export function accountId(
  kind: "user" | "group",
  name: string,
): number | undefined {
  const isNumber = /^\d+$/.test(name) && Number(name) < 2 ** 32 - 1;
  return entry(kind, name)?.getUint32(ID_OFFSET) ??
    (isNumber ? Number(name) : undefined);
}

/** The login group of a user that is given by name. */
export function groupOf(user: string): number | undefined {
  return entry("user", user)?.getUint32(ID_OFFSET + 4);
}

/** The groups of this process. */
export function ownGroups(): number[] {
  const { getgroups } = bindLibc({
    getgroups: { parameters: ["i32", "buffer"], result: "i32" },
  });
  const groups = new Uint32Array(Math.max(1, getgroups(0, null)));
  const count = Math.max(0, getgroups(groups.length, groups));
  return [Deno.gid() ?? 0, ...groups.subarray(0, count)];
}
