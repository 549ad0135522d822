import { QUEUES } from "./backlog.ts";
import { attempt } from "./failure.ts";
import type { Instance } from "./instance.ts";
import type { Change } from "./job.ts";
import type { Service } from "./service.ts";

function lines(changes: readonly Change[]): string {
  return changes.map(({ path, reach }) =>
    `+${reach === "itself" ? "1" : "*"}\t${path}\n`
  ).join("");
}

/** Describes the status, the queues and the running syncs in a folder, which must be new. */
export function dump(
  folder: string,
  instance: Instance,
  service: Service,
): void {
  const write = (name: string, text: string): void =>
    Deno.writeTextFileSync(`${folder}/${name}`, text, { createNew: true });
  const runs = [...service.runner.running];
  const threaded = instance.settings.values.text("threading") !== "off";
  attempt(`dump to ${folder}`, () => {
    for (const name of ["", "/queue", "/threads"]) {
      Deno.mkdirSync(folder + name, { mode: 0o750 });
    }
    QUEUES.forEach((name, index) =>
      write(`queue/${index}`, lines(service.backlog.contents(name)))
    );
    (threaded ? runs : []).forEach(({ iteration, words, job }, index) => {
      const command = words.map((word) => JSON.stringify(word)).join(" ");
      write(
        `threads/${iteration}-${index}`,
        `Command: ${command}\n${lines(job.changes)}`,
      );
    });
    const syncing = threaded ? [] : runs.flatMap(({ job }) => job.changes);
    write("instance", `status == ${instance.status}\n${lines(syncing)}`);
  });
}
