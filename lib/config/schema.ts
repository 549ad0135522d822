// The validator of the settings, and the source of the JSON Schemas in docs/schema.
// A schema's message says what is wanted, so that it reads well after "Make it".
import * as v from "valibot";
import { ALIAS, ALIAS_RULE } from "./alias.ts";
import { OBSOLETE_KEYS } from "./obsolete_keys.ts";
import { OWNER, OWNER_RULE } from "./owner.ts";
import { CONFLICT_RULES, MODES, TIMES } from "./project_config.ts";
import { section } from "./validate.ts";

/** The version of the formats of a project's file and of the global list. */
export const FORMAT_VERSION = 1;
const NEWER_VERSION =
  `${FORMAT_VERSION}, or upgrade sicksync if a newer one wrote the file`;
const MAX_DESTINATIONS = 256;

function described<Schema extends v.GenericSchema>(
  schema: Schema,
  description: string,
) {
  return v.pipe(schema, v.description(description));
}

function optional<Schema extends v.GenericSchema>(
  schema: Schema,
  description: string,
) {
  return v.optional(described(schema, description));
}

/** A whole number, in quotes or not. */
function whole(min: number, max: number) {
  const wanted = `a whole number from ${min} to ${max}`;
  const number = v.pipe(
    v.number(wanted),
    v.integer(wanted),
    v.minValue(min, wanted),
    v.maxValue(max, wanted),
  );
  const quoted = v.pipe(
    v.string(),
    v.regex(/^ *\d+ *$/, wanted),
    v.transform(Number),
    number,
  );
  return v.union([number, quoted], wanted);
}

const FILLED = "text in double quotes, and not empty";
export const Text = v.pipe(v.string(FILLED), v.nonEmpty(FILLED));
export const Switch = v.boolean("true or false, with no quotes");
export const Port = whole(1, 65535);
const Texts = v.array(v.string("text in double quotes"), "a list in [ ]");
const Alias = v.pipe(v.string(ALIAS_RULE), v.regex(ALIAS, ALIAS_RULE));

export const OBSOLETE_ENTRIES = Object.fromEntries(
  Object.entries(OBSOLETE_KEYS)
    .map(([key, why]) => [key, optional(v.unknown(), `Not needed: ${why}.`)]),
);

/** What any file may begin with. */
export const HEADER_ENTRIES = {
  $schema: optional(Text, "Where editors find this schema."),
  version: optional(
    v.literal(
      FORMAT_VERSION,
      NEWER_VERSION,
    ),
    "The version of this format.",
  ),
};

/** sicksync 2 wrote its own version, such as "2.2.0". */
export const OlderVersion = v.optional(
  v.union([v.string(), v.literal(FORMAT_VERSION)], NEWER_VERSION),
);

/** How to log in, but for the host's name. */
export const LOGIN_ENTRIES = {
  username: optional(Text, "The user to log in as. Default: ssh's choice."),
  port: optional(Port, "The port of sshd. Default: ssh's choice."),
  identityFile: optional(Text, "The private key, as for ssh -i."),
  sshOptions: optional(Texts, "Further arguments for ssh, or Key=Value."),
  agentDirectory: optional(
    Text,
    "The remote's folder for sicksync and its state. Default: ~/.sicksync.",
  ),
};

const TREATMENT_ENTRIES = {
  mode: optional(
    v.picklist(MODES, '"push", "mirror", "pull" or "two-way"'),
    "push leaves alone what was made at the destination; mirror moves it to the trash; pull copies from there to here; two-way goes both ways. Default: mirror.",
  ),
  times: optional(
    v.picklist(TIMES, '"source" or "arrival"'),
    "Which time a changed file gets. Default: source in mirror mode with no remote action, else arrival.",
  ),
  owner: optional(
    v.pipe(v.string(OWNER_RULE), v.regex(OWNER, OWNER_RULE)),
    "user[:group] for new files, by name or number. Default: the login.",
  ),
  inPlace: optional(
    Texts,
    "Files to overwrite rather than replace, in gitignore syntax.",
  ),
  pull: optional(
    Texts,
    "Paths that flow from the destination to here, even if git ignores them, in gitignore syntax.",
  ),
  conflicts: optional(
    v.picklist(CONFLICT_RULES, '"keep", "local" or "remote"'),
    "In two-way mode, which version wins when both have changed. Default: keep, which leaves both and reports it.",
  ),
};

const COMMAND = 'a list of words, such as ["docker", "exec", "-i", "web"]';

const Destination = section({
  hostname: optional(
    Text,
    "A name, an address or a Host of ~/.ssh/config. Without it, or via, the destination is a local folder.",
  ),
  destinationLocation: described(
    Text,
    "The folder to sync into. A relative one is under the remote home or, if local, beside this file. It may be a docker://, podman:// or k8s:// URL.",
  ),
  via: optional(
    v.pipe(v.array(Text, COMMAND), v.minLength(1, COMMAND)),
    "A command that runs its further arguments with stdin and stdout joined: here, or on hostname if there is one.",
  ),
  ...LOGIN_ENTRIES,
  ...TREATMENT_ENTRIES,
});

/** A union would hide which key of an object is wrong. The JSON Schema is made with no input. */
const WrittenDestination = v.lazy((input) =>
  input === undefined
    ? v.union([
      described(
        Text,
        "As on the command line: host:path, a URL or a local folder.",
      ),
      Destination,
    ])
    : typeof input === "string"
    ? Text
    : Destination
);

const Action = section({
  remote: optional(Text, "A shell command, run in the destination's root."),
  local: optional(Text, "A shell command, run in the source."),
});

const Shared = v.object({
  ...TREATMENT_ENTRIES,
  sourceLocation: optional(
    Text,
    "The folder to sync, relative to this file. Default: the file's own.",
  ),
  excludes: optional(
    Texts,
    "What not to sync, in gitignore syntax. !pattern takes an exclusion back.",
  ),
  excludesFile: optional(
    v.union([v.string(), Texts], "a path, or a list of paths"),
    "A file of further excludes, or a list of such files.",
  ),
  ignoreGitignore: optional(
    v.union(
      [v.boolean(), v.literal("git")],
      '"git", or true or false with no quotes',
    ),
    '"git": skip exactly what git ignores. true: what the .gitignore files in the source name. Default: true in mirror mode, else "git".',
  ),
  rulesFile: optional(Text, "A file of rules in clsync's syntax."),
  delete: optional(
    Switch,
    "Delete at the destination what the source lacks. Default: true.",
  ),
  followSymLinks: optional(
    Switch,
    "Send what symlinks point to, in place of the links. Default: false.",
  ),
  oneFileSystem: optional(
    Switch,
    "Stay on the source's file system. Default: false.",
  ),
  standbyFile: optional(Text, "Nothing is sent while this file exists."),
  collectDelayMs: optional(
    whole(0, 3_600_000),
    "How many milliseconds to gather changes before sending them. Default: 0.",
  ),
  daemon: optional(Switch, "Run in the background. Default: false."),
  actions: optional(
    section({
      onSessionDidStart: optional(Action, "Runs after the first sync."),
      onSyncDidFinish: optional(Action, "Runs after changes have landed."),
    }),
    "Commands to run when a destination has caught up.",
  ),
});

/** The settings that the flat format of sicksync 1 and 2 takes as well. */
export const SHARED_ENTRIES = Shared.entries;
export type SharedSettings = v.InferOutput<typeof Shared>;
export type DestinationSettings = v.InferOutput<typeof Destination>;

const SOME_DESTINATIONS =
  `a list in [ ] of 1 to ${MAX_DESTINATIONS} destinations`;

/** A project's `.sicksync-config.json`. */
export const ProjectFile = section({
  ...HEADER_ENTRIES,
  project: optional(Alias, "The alias. Default: the folder's name."),
  destinations: described(
    v.pipe(
      v.array(WrittenDestination, SOME_DESTINATIONS),
      v.minLength(1, SOME_DESTINATIONS),
      v.maxLength(MAX_DESTINATIONS, SOME_DESTINATIONS),
    ),
    "Where to sync to.",
  ),
  ...SHARED_ENTRIES,
  userName: optional(Text, "The user for hosts that have no username."),
  ...OBSOLETE_ENTRIES,
});

export const Active = optional(
  Switch,
  "Whether --all syncs it. Default: true.",
);

/** An entry of the global list. */
export const ListEntry = section({
  alias: optional(Alias, "The project's name. Default: the folder's."),
  location: described(Text, "The folder that holds the project's file."),
  active: Active,
});

/** `~/.sicksync-config.json`, with entries of the given kind. */
export function listOf<Entry extends v.GenericSchema>(entry: Entry) {
  return section({
    ...HEADER_ENTRIES,
    projects: optional(v.array(entry, "a list in [ ]"), "The known projects."),
    ...OBSOLETE_ENTRIES,
  });
}
