import { bindLibc, checked, cString } from "../system/libc.ts";
import { idOf } from "./accounts.ts";
import { attempt, Errno, Failure } from "./failure.ts";
import type { Identity } from "./program.ts";
import type { Values } from "./values.ts";

const NOBODY = 65534;
const KEEP_CAPABILITIES = 8;
const CAPABILITY_VERSION = 0x2008_0522;
const ALL = ~0;
const CAPABILITIES: ReadonlyMap<string, number> = new Map([
  ["CAP_DAC_READ_SEARCH", 1 << 2],
  ["CAP_KILL", 1 << 5],
  ["CAP_SETGID", 1 << 6],
  ["CAP_SETUID", 1 << 7],
]);

/** Whom the watcher and its handlers are to run as. Names are looked up at once, since a chroot may hide them. */
export class Privileges {
  /** For handlers and hooks, once `drop` has been called. */
  readonly handler: Identity;
  readonly #own: Identity;
  readonly #kept: string[];
  readonly #libc = bindLibc({
    chroot: { parameters: ["buffer"], result: "i32" },
    setuid: { parameters: ["u32"], result: "i32" },
    setgid: { parameters: ["u32"], result: "i32" },
    setgroups: { parameters: ["usize", "buffer"], result: "i32" },
    prctl: { parameters: ["i32", "u64", "u64", "u64", "u64"], result: "i32" },
    capget: { parameters: ["buffer", "buffer"], result: "i32" },
    capset: { parameters: ["buffer", "buffer"], result: "i32" },
  });

  constructor(private readonly values: Values) {
    this.#kept = values.list("preserve-capabilities");
    const unknown = this.#kept.find((name) => !CAPABILITIES.has(name));
    if (unknown) {
      throw new Failure(
        `--preserve-capabilities takes ${
          [...CAPABILITIES.keys()].join(", ")
        }, not "${unknown}".`,
      );
    }
    const isRoot = Deno.uid() === 0;
    const limited = isRoot && values.has("preserve-capabilities");
    const uid = idOf("user", values.text("uid")) ??
      (limited ? NOBODY : undefined);
    const gid = idOf("group", values.text("gid")) ??
      (isRoot && uid ? NOBODY : undefined);
    if (limited && uid === 0) {
      throw new Failure(
        "--preserve-capabilities cannot limit root. Give --uid another user, or use systemd's CapabilityBoundingSet=.",
      );
    }
    this.#own = { uid, gid };
    this.handler = {
      uid: this.#handlerId("uid", Deno.uid()),
      gid: this.#handlerId("gid", Deno.gid()),
    };
  }

  changeRoot(): void {
    const folder = this.values.text("chroot");
    if (!folder) return;
    attempt(`make ${folder} the root`, () => {
      checked(this.#libc.chroot(cString(folder)), "chroot");
      Deno.chdir("/");
    });
  }

  /**
   * Changes user and group for good, in every thread. The kept capabilities go to this thread,
   * which reads the tree and starts the handlers.
   */
  drop(): void {
    const { uid, gid } = this.#own;
    const libc = this.#libc;
    const isRoot = Deno.uid() === 0;
    if (this.values.text("inherit-capabilities") === "empty") {
      attempt("empty the inheritable capabilities", () => this.#limit(ALL));
    }
    attempt("change to --uid and --gid", () => {
      if (gid !== undefined) {
        if (isRoot) {
          checked(libc.setgroups(1n, Uint32Array.of(gid)), "setgroups");
        }
        checked(libc.setgid(gid), "setgid");
      }
      if (uid === undefined || uid === Deno.uid()) return;
      checked(libc.prctl(KEEP_CAPABILITIES, 1n, 0n, 0n, 0n), "prctl");
      checked(libc.setuid(uid), "setuid");
      checked(libc.prctl(KEEP_CAPABILITIES, 0n, 0n, 0n, 0n), "prctl");
      const bits = this.#kept.reduce(
        (all, name) => all | (CAPABILITIES.get(name) ?? 0),
        0,
      );
      this.#limit(bits);
    });
  }

  /** Keeps no capabilities but these, and lets none be inherited. */
  #limit(bits: number): void {
    const header = Uint32Array.of(CAPABILITY_VERSION, 0);
    // Effective, permitted and inheritable, for the low and then the high 32 capabilities.
    const sets = new Uint32Array(6);
    checked(this.#libc.capget(header, sets), "capget");
    const [low, high] = [sets[1] & bits, bits === ALL ? sets[4] : 0];
    sets.set([low, low, 0, high, high, 0]);
    checked(this.#libc.capset(header, sets), "capset");
  }

  /** By default handlers go back to whoever started us, if we keep the means. Undefined for no change. */
  #handlerId(id: "uid" | "gid", starter: number | null): number | undefined {
    const asked = idOf(
      id === "uid" ? "user" : "group",
      this.values.text(`sync-handler-${id}`) ||
        this.values.text(`privileged-${id}`),
    );
    const wanted = asked ?? starter ?? undefined;
    if (wanted === (this.#own[id] ?? starter)) return undefined;
    const capability = `CAP_SET${id.toUpperCase()}`;
    if (
      Deno.uid() === 0 && (!this.#own.uid || this.#kept.includes(capability))
    ) return wanted;
    if (asked === undefined) return undefined;
    throw new Failure(
      `Handlers cannot be given the ${id} ${asked}. Start as root, and keep ${capability}.`,
      Errno.EPERM,
    );
  }
}
