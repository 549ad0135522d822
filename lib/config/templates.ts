import { shortForm } from "./destination.ts";
import { inlineJson } from "./json_edit.ts";
import type { Treatment } from "./project_config.ts";
import { type DestinationSettings, FORMAT_VERSION } from "./schema.ts";

/** What `init` was told. */
export interface NewProject {
  alias: string;
  mode: NonNullable<Treatment["mode"]>;
  destinations: DestinationSettings[];
  excludes: string[];
  pull?: string[];
  delete: boolean;
}

/** The text of a new project's file. It stays valid whichever of the examples are switched on. */
export function projectTemplate(project: NewProject): string {
  const destinations = project.destinations.map((each) =>
    inlineJson(shortForm(each))
  ).join(",\n    ");
  return `// sicksync's settings for this folder. Only "destinations" is required.
{
  "version": ${FORMAT_VERSION},
  "project": ${inlineJson(project.alias)},

  // "push" leaves alone what is made at a destination, such as a build's output.
  // "mirror" makes it an exact copy, and moves all else to a trash there.
  // "two-way" also brings changes back, and "pull" only does that.
  "mode": ${inlineJson(project.mode)},

  // "host:path", a URL such as "docker://web/app", or a local folder. A relative
  // path on a host is under the home there. For more settings, write an object:
  // { "hostname": "dev1", "destinationLocation": "web", "port": 2222 }
  "destinations": [
    ${destinations}
  ],

  // Never sent and never deleted, in gitignore syntax. .git, editors' swap files
  // and what git ignores are left out already; "!name" takes one back.
  "excludes": ${inlineJson(project.excludes)},

  // What comes back from the destination, even if git ignores it.
  ${
    project.pull?.length
      ? `"pull": ${inlineJson(project.pull)}`
      : '// "pull": ["dist/"]'
  },

  // "sourceLocation": ".",
  // "ignoreGitignore": "git",
  // "followSymLinks": false,
  // "daemon": false,
  // "actions": { "onSyncDidFinish": { "remote": "make" } },

  // Whether to delete at the destination what is deleted here.
  "delete": ${project.delete}
}
`;
}

export const EMPTY_LIST =
  `// The projects that sicksync knows. "sicksync --all" syncs the active ones.
{
  "version": ${FORMAT_VERSION},
  "projects": []
}
`;
