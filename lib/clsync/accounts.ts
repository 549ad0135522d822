import { accountId } from "../system/accounts.ts";
import { Failure } from "./failure.ts";

/** The id of a user or group that is given by name or number; undefined for "". Call it before a chroot. */
export function idOf(kind: "user" | "group", name: string): number | undefined {
  if (name === "") return undefined;
  const id = accountId(kind, name);
  if (id !== undefined) return id;
  throw new Failure(
    `There is no ${kind} "${name}". Give a name from \`getent ${
      kind === "user" ? "passwd" : kind
    }\`, or a number.`,
  );
}
