import { under } from "../tree/paths.ts";
import type { Collector } from "./collector.ts";
import {
  argumentTemplate,
  fillIn,
  fitCommandLine,
  mentions,
  partition,
} from "./handler_arguments.ts";
import type { Instance } from "./instance.ts";
import type { Call, Change, Job } from "./job.ts";
import type { Library } from "./library.ts";
import { rsyncExcludes, rsyncIncludes } from "./lists.ts";
import type { ListsFolder } from "./lists_folder.ts";
import type { Programs } from "./program.ts";
import type { Settings } from "./settings.ts";

/** What calls are made with. */
export interface Means {
  programs: Programs;
  library: Library | null;
  /** Made when it is first needed. */
  lists(): ListsFolder;
}

/** Turns jobs into calls of the handler, in the form that the mode promises. */
export class Calls {
  constructor(
    private readonly instance: Instance,
    private readonly collector: Collector,
    private readonly means: Means,
  ) {}

  /** The list files of a call exist from when it is yielded until the next is asked for. */
  *of(job: Job): Generator<Call> {
    const { settings } = this.instance;
    const { library } = this.means;
    if (library && !settings.usesRsync) return yield library.syncCall(job);
    const template = argumentTemplate(settings.values, job.kind === "tree");
    for (const changes of split(job.changes, template, settings)) {
      const written = new Map<string, string>();
      const list = (kind: "list" | "exclist"): string => {
        if (job.kind !== "batch") return "";
        if (kind === "exclist" && !settings.usesExcludeList) return "";
        const file = written.get(kind) ??
          this.means.lists().write(
            kind,
            this.#lines(kind, changes, job, settings),
          );
        written.set(kind, file);
        return file;
      };
      try {
        yield library?.rsyncCall(list("list"), list("exclist")) ??
          this.#programCall({ ...job, changes }, template, settings, list);
      } finally {
        if (!settings.values.isOn("dont-unlink-lists")) {
          for (const file of written.values()) this.means.lists().remove(file);
        }
      }
    }
  }

  #programCall(
    job: Job,
    template: string[],
    settings: Settings,
    list: (kind: "list" | "exclist") => string,
  ): Call {
    const paths = mentions(template, "INCLUDE-LIST")
      ? job.changes.map(({ path }) => spell(path, job, settings))
      : [];
    const words = [
      settings.handler,
      ...fillIn(template, paths, (name) => {
        switch (name) {
          case "TYPE":
            return typeOf(job, settings);
          case "EVENT-MASK":
            return job.kind === "batch"
              ? undefined
              : String(job.changes[0].mask);
          case "INCLUDE-LIST-PATH":
            return list("list");
          case "EXCLUDE-LIST-PATH":
            return list("exclist");
          default:
            return settings.lookup(name);
        }
      }),
    ];
    return {
      words,
      run: (environment, signal) =>
        this.means.programs.run(words, environment, signal),
    };
  }

  #lines(
    kind: "list" | "exclist",
    changes: Change[],
    job: Job,
    settings: Settings,
  ): string[] {
    if (kind === "exclist") {
      return [
        ...new Set(
          rsyncExcludes(
            changes.flatMap((change) => this.collector.exclusions(change)),
          ),
        ),
      ];
    }
    if (settings.usesRsync) return rsyncIncludes(changes);
    const bare = settings.values.isOn("synclist-simplify");
    const label = settings.values.text("label");
    return changes.flatMap(({ path, mask }) => {
      if (path.includes("\n")) {
        this.instance.log.warn(
          `A list cannot hold ${path}, which has a line break. Rename it`,
        );
        return [];
      }
      const spelled = spell(path, job, settings);
      return bare ? spelled : `sync ${label} ${mask} ${spelled}`;
    });
  }
}

/** Keeps each call below the limits on arguments and on rsync's list. */
function split(
  changes: Change[],
  template: string[],
  settings: Settings,
): Change[][] {
  const limit = settings.usesRsync && settings.values.number("rsync-inclimit");
  return (limit
    ? partition(changes, limit, ({ path }) => depthOf(path))
    : [changes])
    .flatMap((part) => fitCommandLine(template, part));
}

function depthOf(path: string): number {
  let depth = 1;
  for (let at = 0; (at = path.indexOf("/", at) + 1) > 0;) depth++;
  return depth;
}

function spell(path: string, job: Job, settings: Settings): string {
  if (job.kind !== "batch") return under(settings.root, path);
  return path === "" && settings.mode === "direct" ? "." : path;
}

function typeOf({ kind }: Job, settings: Settings): string {
  if (kind !== "batch") return kind === "tree" ? "initialsync" : "sync";
  return settings.usesRsync ? "rsynclist" : "synclist";
}
