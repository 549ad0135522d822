import { planOf } from "./confine/plan.ts";
import { Failure } from "./failure.ts";
import { type OptionName, OPTIONS } from "./options.ts";
import type { Values } from "./values.ts";

const CONFLICTS: [OptionName, OptionName][] = [
  ["threading", "only-initialsync"],
  ["threading", "exit-on-no-events"],
  ["threading", "max-iterations"],
  ["threading", "pre-exit-hook"],
  ["skip-initialsync", "exit-on-no-events"],
  ["skip-initialsync", "only-initialsync"],
  ["skip-initialsync", "full-initialsync"],
  ["only-initialsync", "exit-on-no-events"],
  ["modification-signature", "cancel-syscalls"],
];

const NEEDS: [OptionName, OptionName][] = [
  ["socket-own", "socket"],
  ["socket-mod", "socket"],
];

const HANDLER_IDS: OptionName[] = [
  "sync-handler-uid",
  "sync-handler-gid",
  "privileged-uid",
  "privileged-gid",
];

/** Throws for confinement that is not offered, and for options that make no sense together. */
export function checkValues(values: Values): void {
  const asked = (name: OptionName): boolean => values.asks(name);

  for (const { name, systemd, harmless } of OPTIONS) {
    if (!systemd || !asked(name) || harmless?.includes(values.text(name))) {
      continue;
    }
    throw new Failure(
      `--${name} is not offered, and running without it would be less confined than you asked. Leave it out, and use systemd's ${systemd}.`,
    );
  }
  for (const [one, other] of CONFLICTS) {
    if (asked(one) && asked(other)) {
      throw new Failure(
        `--${one} and --${other} do not go together. Leave one out.`,
      );
    }
  }
  for (const [one, needed] of NEEDS) {
    if (values.text(one) && !values.text(needed)) {
      throw new Failure(`--${one} needs --${needed}.`);
    }
  }
  const mode = values.text("mode");
  const { pivots, checksArguments, splits } = planOf(values);
  if (pivots && !values.text("chroot")) {
    throw new Failure("--pivot-root needs --chroot.");
  }
  if (checksArguments && !splits) {
    throw new Failure("--check-execvp-arguments needs --splitting=process.");
  }
  if (checksArguments && mode === "direct") {
    throw new Failure(
      "--check-execvp-arguments, which --secure-splitting implies, does not go with --mode=direct. Use another mode.",
    );
  }
  for (const name of ["have-recursive-sync", "synclist-simplify"] as const) {
    if (mode.startsWith("rsync") && asked(name)) {
      throw new Failure(
        `--${name} does not go with --mode=${mode}. Leave it out.`,
      );
    }
  }
  const id = HANDLER_IDS.find((name) => values.text(name));
  if (id && mode.endsWith("so")) {
    throw new Failure(
      `--${id} cannot apply to a library, which runs inside this process. Use --uid and --gid.`,
    );
  }
}

/** Warns of options that only tune another one, which is not set. */
export function warnOfIdleOptions(
  values: Values,
  warn: (message: string) => void,
): void {
  const { filtersCalls, checksArguments, splits } = planOf(values);
  if (
    values.has("detach-network") &&
    values.text("detach-network") === "non-privileged" && !splits
  ) {
    warn(
      "--detach-network=non-privileged has no effect without --splitting. Add that, or give everywhere",
    );
  }
  if (
    values.asks("mountpoints") && !values.text("chroot") &&
    !values.list("mountpoints").includes("/dev")
  ) warn("--mountpoints does not list /dev, so handlers have no /dev/null");
  if (values.asks("permit-mprotect") && !filtersCalls) {
    warn("--permit-mprotect has no effect without --seccomp-filter");
  }
  if (values.asks("add-permitted-hook-files") && !checksArguments) {
    warn(
      "--add-permitted-hook-files has no effect without --check-execvp-arguments",
    );
  }
}
