import { dirname } from "node:path";
import { ClsyncRules } from "../filter/clsync_rules.ts";
import type { Pattern } from "../filter/filter.ts";
import { describeOrigin, readRuleFile } from "../filter/rule_lines.ts";
import {
  isRemoteArgument,
  localDestination,
  remoteDestination,
} from "./destination.ts";
import { containerIn } from "./destination_url.ts";
import { checkedExclude } from "./excludes.ts";
import { resolveLocal } from "./locations.ts";
import type { Place } from "./place.ts";
import {
  type ActionCommand,
  defaultProject,
  type DestinationConfig,
  type ProjectConfig,
  setGitignore,
  type Treatment,
  treatmentIn,
  TRIGGERS,
} from "./project_config.ts";
import {
  type DestinationSettings,
  LOGIN_ENTRIES,
  type SharedSettings,
} from "./schema.ts";

/** The local path at a place, which may be relative to its file; undefined if there is none. */
export function pathAt(place: Place): string | undefined {
  const { text, document } = place;
  return text && place.blame(() => resolveLocal(dirname(document.file), text));
}

export function treatmentAt(place: Place, settings: Treatment): Treatment {
  const checked = (key: "inPlace" | "pull"): string[] | undefined =>
    settings[key] &&
    patternsAt(place.at(key), settings[key]).map((pattern) =>
      checkedExclude(pattern).text
    );
  return treatmentIn({
    ...settings,
    inPlace: checked("inPlace"),
    pull: checked("pull"),
  });
}

/** Makes a destination of the checked settings at a place. */
export function destinationAt(
  place: Place,
  settings: DestinationSettings,
): DestinationConfig {
  const { hostname, destinationLocation: location } = settings;
  const { container, path = location } =
    place.at("destinationLocation").blame(() => containerIn(location)) ?? {};
  if (container && settings.via) {
    throw place.at("via").error(
      `"via" is set, but ${container.name} says how to get there too`,
      'Make "destinationLocation" a plain path, or remove "via".',
    );
  }
  const via = container?.via ?? settings.via;
  const stray = hostname === undefined &&
    Object.keys(LOGIN_ENTRIES).find((key) =>
      place.has(key) && !(via && key === "agentDirectory")
    );
  if (stray) {
    throw place.at(stray).error(
      `"${stray}" is set, but there is no "hostname"`,
      `Add the host, or remove "${stray}"${
        via ? "" : " to sync to a local folder"
      }.`,
    );
  }
  if (hostname !== undefined || via) {
    const host = {
      hostname: hostname?.trim(),
      username: settings.username?.trim(),
      port: settings.port,
      identityFile: pathAt(place.at("identityFile")),
      sshOptions: settings.sshOptions ?? [],
      agentDirectory: settings.agentDirectory,
      ...via && { via },
    };
    return place.blame(() => remoteDestination(host, path, container?.name));
  }
  if (isRemoteArgument(path)) {
    throw place.at("destinationLocation").error(
      `"${path}" seems to name a host`,
      'Put the host in "hostname", or ./ before the name of a local folder.',
    );
  }
  return place.blame(() =>
    localDestination(dirname(place.document.file), path)
  );
}

/** Reads the file of rules that a place names, and notes that the project depends on it. */
function rulesAt(place: Place, config: ProjectConfig): Pattern[] {
  const file = pathAt(place);
  if (!file) return [];
  config.readFrom.push(file);
  const lines = readRuleFile(file);
  if (lines) return lines;
  throw place.error(`there is no file ${file}`, "Create it, or mend the path.");
}

/** Throws for a clsync rule that cannot be used, and tells of those that will surprise. */
function checkClsyncRules(lines: Pattern[]): string[] {
  const rules = new ClsyncRules(lines);
  const root = rules.explain("", true, "walk");
  const remarks: [Pattern[], string][] = [
    [rules.skipped, "is skipped: its type is none of f d w W m s *"],
    [
      lines.filter(({ text }) => /^-m/i.test(text)),
      "has no effect here: all that is synced is watched",
    ],
    [
      root?.excluded ? [root.rule] : [],
      "shuts out the source itself, so nothing is synced. Put +d^$ before it",
    ],
  ];
  return remarks.flatMap(([found, remark]) =>
    found.map((rule) => `${describeOrigin(rule)}: this rule ${remark}.`)
  );
}

function shell(command: string | undefined): ActionCommand | undefined {
  return command === undefined ? undefined : { shell: command };
}

/** Makes a project, as yet with no destinations, of the checked settings at a place. */
export function projectAt(
  place: Place,
  alias: string,
  settings: SharedSettings,
): ProjectConfig {
  const { file } = place.document;
  const source = pathAt(place.at("sourceLocation")) ?? dirname(file);
  const config = {
    ...defaultProject(alias, source),
    ...treatmentAt(place, settings),
  };
  config.readFrom.push(file);
  config.delete = settings.delete ?? config.delete;
  config.followSymLinks = settings.followSymLinks ?? config.followSymLinks;
  config.oneFileSystem = settings.oneFileSystem ?? config.oneFileSystem;
  config.standbyFile = pathAt(place.at("standbyFile")) ?? null;
  config.collectDelayMs = settings.collectDelayMs ?? config.collectDelayMs;
  config.daemon = settings.daemon ?? config.daemon;
  for (const trigger of TRIGGERS) {
    const { remote, local } = settings.actions?.[trigger] ?? {};
    if (remote === undefined && local === undefined) continue;
    config.actions[trigger] = { remote: shell(remote), local: shell(local) };
  }

  const { rules } = config;
  const excludesFiles = Array.isArray(settings.excludesFile)
    ? settings.excludesFile.map((_, index) => place.at("excludesFile", index))
    : [place.at("excludesFile")];
  rules.excludes = [
    ...excludesFiles.flatMap((entry) => rulesAt(entry, config)),
    ...patternsAt(place.at("excludes"), settings.excludes).map(checkedExclude),
  ];
  if (settings.ignoreGitignore !== undefined) {
    setGitignore(rules, settings.ignoreGitignore);
  }
  rules.clsyncRules = rulesAt(place.at("rulesFile"), config);
  config.notices = checkClsyncRules(rules.clsyncRules);
  return config;
}

/** The texts of the list at a place, each with its line. */
export function patternsAt(place: Place, texts: string[] = []): Pattern[] {
  return texts.map((text, index) => ({ ...place.at(index).origin, text }));
}
