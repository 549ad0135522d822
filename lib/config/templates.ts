import { inlineJson } from "./json_edit.ts";
import { type DestinationSettings, FORMAT_VERSION } from "./schema.ts";

/** What `init` was told. */
export interface NewProject {
  alias: string;
  destinations: DestinationSettings[];
  excludes: string[];
  delete: boolean;
}

/** The text of a new project's file. It stays valid whichever of the examples are switched on. */
export function projectTemplate(project: NewProject): string {
  const destinations = project.destinations.map(inlineJson).join(",\n    ");
  return `// sicksync's settings for this folder. Only "destinations" is required.
{
  "version": ${FORMAT_VERSION},
  "project": ${inlineJson(project.alias)},

  // A relative folder is under the remote home. With no "hostname" it is local.
  // Also: "username", "port", "identityFile", "sshOptions", "agentDirectory".
  "destinations": [
    ${destinations}
  ],

  // Never sent and never deleted, in gitignore syntax. .git, editors' swap files
  // and what .gitignore names are left out already; "!name" takes one back.
  "excludes": ${inlineJson(project.excludes)},

  // "sourceLocation": ".",
  // "ignoreGitignore": true,
  // "followSymLinks": false,
  // "daemon": false,
  // "actions": { "onSyncDidFinish": { "remote": "make" } },

  // Whether to delete at the destination what this folder lacks.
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
