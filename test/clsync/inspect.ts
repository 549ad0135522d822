/** What /proc shows of a process. */

function ofThreads(pid: number, read: (folder: string) => string): string[] {
  const facts = [...Deno.readDirSync(`/proc/${pid}/task`)].flatMap(
    ({ name }) => {
      try {
        return read(`/proc/${pid}/task/${name}`);
      } catch (error) {
        // An idle thread may end at any time.
        if (error.code === "ENOENT" || error.code === "ESRCH") return [];
        throw error;
      }
    },
  );
  return [...new Set(facts)].sort();
}

/** The values that a field of `status` has among the threads. */
export function threadFacts(pid: number, field: string): string[] {
  return ofThreads(
    pid,
    (folder) =>
      Deno.readTextFileSync(`${folder}/status`).match(`\n${field}:\t(.*)`)![1]
        .trim(),
  );
}

/** The kinds of namespace in which no thread is with us. Throws if its threads are not all together. */
export function detached(pid: number): string[] {
  return ["ipc", "mnt", "net", "uts"].filter((kind) => {
    const spaces = ofThreads(
      pid,
      (folder) => Deno.readLinkSync(`${folder}/ns/${kind}`),
    );
    if (spaces.length !== 1) throw new Error(`threads are in ${spaces}`);
    return spaces[0] !== Deno.readLinkSync(`/proc/self/ns/${kind}`);
  });
}

export function mountPoints(pid: number): string[] {
  return Deno.readTextFileSync(`/proc/${pid}/mountinfo`).trim().split("\n")
    .map((line) => line.split(" ")[4]).sort();
}

/** How a watcher reaches its privileged process. */
export function launcherOf(pid: number): { pid: number; descriptor: number } {
  const environment = Deno.readTextFileSync(`/proc/${pid}/environ`);
  return JSON.parse(environment.match(/_HANDOVER=([^\0]*)/)![1]).launcher;
}
