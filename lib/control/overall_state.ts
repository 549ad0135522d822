import type { DestinationState, ProjectStatus } from "../project/events.ts";
import { errorCode } from "../system/errors.ts";
import { openStatusFile } from "../system/status_file.ts";

const WORST_FIRST: readonly DestinationState[] = [
  "halted",
  "offline",
  "paused",
  "connecting",
  "syncing",
  "watching",
];
const POLL_MS = 100;

/** The state of the destination that is furthest from being in sync. */
function overallState(projects: readonly ProjectStatus[]): string {
  const states = projects.flatMap(({ destinations }) =>
    destinations.map(({ state }) => state)
  );
  return WORST_FIRST.find((state) => states.includes(state)) ?? "stopped";
}

/** Keeps the overall state in a file until the process exits. Throws a UserError if it cannot open it. */
export function keepStatusFile(
  path: string,
  statuses: () => ProjectStatus[],
): void {
  const write = openStatusFile(path);
  const set = (state: string): void => {
    try {
      write(`${state}\n`);
    } catch (error) {
      // A full disk must not end the sync, and the next turn tries again.
      if (errorCode(error) === undefined) throw error;
    }
  };
  set("connecting");
  setInterval(() => set(overallState(statuses())), POLL_MS);
  addEventListener("unload", () => set("stopped"));
}
