import type { Values } from "../values.ts";

/** The confinement that the options ask for, with what one option implies for another. */
export interface Plan {
  /** The watcher gives up every privilege but reading. */
  splits: boolean;
  /** Programs are started by a process apart. A filter needs one too, since handlers would inherit it. */
  usesLauncher: boolean;
  checksArguments: boolean;
  filtersCalls: boolean;
  permitsMprotect: boolean;
  forbidsDevices: boolean;
  joinsGroup: boolean;
  pivots: boolean;
  /** Who loses the network. */
  offline: "all" | "watcher" | "nobody";
}

export function planOf(values: Values): Plan {
  const secure = values.isOn("secure-splitting");
  const splits = secure || values.asks("splitting");
  const filtersCalls = secure || values.isOn("seccomp-filter");
  const forbidsDevices = secure || values.isOn("forbid-devices");
  const network = values.text("detach-network");
  return {
    splits,
    usesLauncher: splits || filtersCalls,
    checksArguments: secure || values.isOn("check-execvp-arguments"),
    filtersCalls,
    permitsMprotect: values.has("permit-mprotect")
      ? values.isOn("permit-mprotect")
      : !splits,
    forbidsDevices,
    joinsGroup: forbidsDevices ||
      (values.has("cgroup-group-name") && values.asks("cgroup-group-name")),
    pivots: values.asks("pivot-root"),
    offline: network === "everywhere"
      ? "all"
      : network === "non-privileged" && splits
      ? "watcher"
      : "nobody",
  };
}
