/**
 * Namespaces and capabilities belong to a thread, and the runtime has several. So this thread takes
 * them on and executes the program again: the process keeps its id, and every new thread has them.
 */
import { LAUNCH, selfCommand } from "../../system/build_info.ts";
import { checked, cString } from "../../system/libc.ts";
import type { Channel } from "../channel.ts";
import { attempt } from "../failure.ts";
import { asVariable, type Handover } from "../handover.ts";
import { Launcher } from "../launcher/client.ts";
import type { Values } from "../values.ts";
import { joinControlGroup } from "./control_group.ts";
import { Capability, changeCapabilities } from "./credentials.ts";
import { addressOf, kernel, setFlag } from "./kernel.ts";
import { makeMountsPrivate } from "./mounts.ts";
import { planOf } from "./plan.ts";
import { privilegesOf } from "./privileges.ts";

const NAMESPACES = {
  mount: 0x2_0000,
  UTS: 0x400_0000,
  IPC: 0x800_0000,
  network: 0x4000_0000,
} as const;

/** Applies what must be in place before the runtime starts. Returns only if that needs no restart. */
export function restartConfined(
  values: Values,
  args: string[],
  keys: Handover["keys"],
  starter: Channel | null,
): void {
  const plan = planOf(values);
  const { uid, kept } = privilegesOf(values).launcher;
  const others = values.isOn("detach-miscellanea");
  const wanted = ([
    ["mount", plan.pivots, "--pivot-root"],
    ["mount", values.asks("mountpoints"), "--mountpoints"],
    ["network", plan.offline === "all", "--detach-network"],
    ["IPC", values.isOn("detach-ipc"), "--detach-ipc"],
    ["IPC", others, "--detach-miscellanea"],
    ["UTS", others, "--detach-miscellanea"],
  ] as const).filter(([, asked]) => asked);
  const inherited = values.text("inherit-capabilities");
  const setsInheritable = inherited !== "" && inherited !== "dont-touch";

  if (plan.joinsGroup) {
    joinControlGroup(values.text("cgroup-group-name"), plan.forbidsDevices);
  }
  // A packed runtime holds its cache of compiled code open for writing, and the next start trusts that.
  const shedsCache = LAUNCH !== null &&
    (plan.usesLauncher || values.text("chroot") !== "" ||
      (uid ?? Deno.uid()) !== Deno.uid());
  if (
    wanted.length === 0 && !setsInheritable && !plan.usesLauncher && !shedsCache
  ) return;
  if (shedsCache) Deno.env.set("SICKSYNC_NO_CODE_CACHE", "1");
  for (const [kind, , option] of wanted) detach(kind, `leave out ${option}`);
  if (setsInheritable) setInheritable(inherited, kept);
  const launcher = plan.usesLauncher ? Launcher.start() : undefined;
  if (plan.offline === "watcher") {
    detach("network", "give --detach-network=off");
  }
  if (launcher) attempt("give up privileges", limitWatcher);

  Deno.env.set(...asVariable({
    keys,
    starter: starter?.handOver(),
    confined: Deno.pid,
    launcher: launcher?.handOver(),
  }));
  attempt("start again in confinement", () => execute(["clsync", ...args]));
}

function detach(kind: keyof typeof NAMESPACES, otherwise: string): void {
  attempt(`make a new ${kind} namespace`, () => {
    checked(kernel().unshare(NAMESPACES[kind]), "unshare");
    if (kind === "mount") makeMountsPrivate();
  }, `Start as root on a machine that allows namespaces, or ${otherwise}.`);
}

function setInheritable(way: string, kept: number): void {
  const mask = way === "permitted" ? -1n : way === "clsync" ? BigInt(kept) : 0n;
  attempt(
    "set the inheritable capabilities",
    () =>
      changeCapabilities(({ permitted }) => ({
        inheritable: permitted & mask,
      })),
  );
}

/** Root's capabilities end with the change of user. Another user's come through exec only if inheritable. */
function limitWatcher(): void {
  const reading = Deno.uid() === 0 ? 0 : Capability.CAP_DAC_READ_SEARCH;
  changeCapabilities(({ inheritable }) => ({
    inheritable: inheritable & BigInt(reading),
  }));
  setFlag("noNewPrivileges", true);
}

function execute(args: string[]): void {
  const self = selfCommand();
  const words = [self.path, ...self.args, ...args].map(cString);
  const pointers = BigUint64Array.from([...words.map(addressOf), 0n]);
  checked(kernel().execv(words[0], pointers), `execv ${self.path}`);
}
