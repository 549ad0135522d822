import { unlessRefused } from "../../lib/system/file_errors.ts";

/** How many inotify watches a process holds. */
export function countWatches(pid: number): number {
  const folder = `/proc/${pid}/fdinfo`;
  return [...Deno.readDirSync(folder)]
    .map(({ name }) =>
      unlessRefused(() => Deno.readTextFileSync(`${folder}/${name}`))
    )
    .join("").match(/^inotify /gm)?.length ?? 0;
}

/** A command line that runs `command` in a user namespace of its own, with this limit on watches. */
export function withWatchLimit(watches: number, command: string[]): string[] {
  const script =
    `echo ${watches} >/proc/sys/user/max_inotify_watches; exec "$@"`;
  return ["unshare", "-Ur", "sh", "-ec", script, "sh", ...command];
}
