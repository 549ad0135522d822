import { checked } from "../../system/libc.ts";
import { kernel, setFlag } from "./kernel.ts";

const CAPABILITY_VERSION = 0x2008_0522;

export const Capability = {
  CAP_DAC_READ_SEARCH: 1 << 2,
  CAP_KILL: 1 << 5,
  CAP_SETGID: 1 << 6,
  CAP_SETUID: 1 << 7,
} as const;

/** Whom a process runs as. What is left out stays as it is. */
export interface Identity {
  uid?: number;
  gid?: number;
}

/** What a process is to become. */
export interface Credentials extends Identity {
  /** The capabilities that outlast a change of user. */
  kept: number;
  /** Whether the inheritable ones do. */
  keepsInheritable: boolean;
}

type Sets = Record<"effective" | "permitted" | "inheritable", bigint>;

/** Changes the capabilities of the calling thread. */
export function changeCapabilities(
  change: (now: Sets) => Partial<Sets>,
): void {
  const header = Uint32Array.of(CAPABILITY_VERSION, 0);
  // The three sets for the low 32 capabilities, then for the high ones.
  const words = new Uint32Array(6);
  checked(kernel().capget(header, words), "capget");
  const read = (at: number): bigint =>
    BigInt(words[at]) | BigInt(words[at + 3]) << 32n;
  const now = { effective: read(0), permitted: read(1), inheritable: read(2) };
  const { effective, permitted, inheritable } = { ...now, ...change(now) };
  [effective, permitted, inheritable].forEach((set, at) => {
    words[at] = Number(set & 0xffff_ffffn);
    words[at + 3] = Number(set >> 32n);
  });
  checked(kernel().capset(header, words), "capset");
}

/** Changes user and group for good, in every thread. The kept capabilities go to the calling thread. */
export function assume(
  { uid, gid, kept, keepsInheritable }: Credentials,
): void {
  if (gid !== undefined) {
    if (Deno.uid() === 0) {
      checked(kernel().setgroups(1n, Uint32Array.of(gid)), "setgroups");
    }
    checked(kernel().setgid(gid), "setgid");
  }
  if (uid === undefined || uid === Deno.uid()) return;
  setFlag("keepCapabilities", true);
  checked(kernel().setuid(uid), "setuid");
  setFlag("keepCapabilities", false);
  changeCapabilities(({ permitted, inheritable }) => ({
    effective: permitted & BigInt(kept),
    permitted: permitted & BigInt(kept),
    inheritable: keepsInheritable ? inheritable : 0n,
  }));
}
