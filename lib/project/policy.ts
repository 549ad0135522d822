import type { ProjectConfig } from "../config/project_config.ts";
import type { Args } from "../wire/methods.ts";

/** A project's settings as the data that `decide` goes by. */
export function policyOf(config: ProjectConfig): Args<"open">["policy"] {
  return {
    to: "there",
    deletes: config.delete,
    deletesStrays: true,
    restoresModes: true,
  };
}
