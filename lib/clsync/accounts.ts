import { bindLibc, cString } from "../system/libc.ts";
import { Failure } from "./failure.ts";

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

/** The id of a user or group that is given by name or number; undefined for "". Call it before a chroot. */
export function idOf(kind: "user" | "group", name: string): number | undefined {
  if (name === "") return undefined;
  const id = entry(kind, name)?.getUint32(ID_OFFSET);
  if (id !== undefined) return id;
  if (/^\d+$/.test(name) && Number(name) < 2 ** 32 - 1) return Number(name);
  throw new Failure(
    `There is no ${kind} "${name}". Give a name from \`getent ${
      kind === "user" ? "passwd" : kind
    }\`, or a number.`,
  );
}

/** The login group of a user that is given by name. */
export function groupOf(user: string): number | undefined {
  return entry("user", user)?.getUint32(ID_OFFSET + 4);
}
