import { dirname, join, normalize } from "node:path";
import * as v from "valibot";
import { patternFor } from "../filter/glob.ts";
import { readRuleFile } from "../filter/rule_lines.ts";
import { isSafePath, placeIn } from "../tree/paths.ts";
import { remoteDestination } from "./destination.ts";
import { readJsonDocument } from "./json_document.ts";
import { exists, resolveLocal } from "./locations.ts";
import { Place } from "./place.ts";
import {
  defaultProject,
  type InspectedProject,
  setGitignore,
  TRIGGERS,
} from "./project_config.ts";
import { Port, Switch, Text } from "./schema.ts";
import { unknownKeys, validate } from "./validate.ts";

// dirsync wrote null for what was not set.
const Remote = v.object({
  root: Text,
  host: Text,
  user: v.nullish(Text),
  port: v.nullish(Port),
  identityFile: v.nullish(Text),
  identity_file: v.nullish(Text),
  receive_paths: v.nullish(v.array(
    v.union([Text, v.object({ path: Text })], 'an object with a "path"'),
    "a list in [ ]",
  )),
}, "an object");

const DirsyncFile = v.object({
  remote: Remote,
  ignoreGitignore: v.nullish(Switch),
  ignore_gitignore: v.nullish(Switch),
}, "an object");

/** A relative name is looked for in the project, then where keys usually are. */
function findKey(source: string, name: string): string {
  const inProject = resolveLocal(source, name);
  if (exists(inProject)) return inProject;
  const usual = resolveLocal(resolveLocal(source, "~/.ssh"), name);
  return exists(usual) ? usual : inProject;
}

/** The pattern for one of `receive_paths`. */
function receivedPath(place: Place, root: string, given: string): string {
  const clean = normalize(given).replace(/\/$/, "");
  const path = placeIn(root, clean) ?? clean;
  if (isSafePath(path)) return patternFor(path);
  throw place.error(
    `"${given}" is not below the remote root`,
    "Write it relative to the root.",
  );
}

/** Reads a project from `.dirsync/config.json` or `config.toml`, and the files beside it. Throws UserError. */
export async function readDirsyncProject(
  file: string,
  alias: string,
): Promise<InspectedProject> {
  const top = new Place(
    file.endsWith(".toml")
      ? (await import("./toml_document.ts")).readTomlDocument(file)
      : readJsonDocument(file),
  );
  const { remote, ...settings } = validate(top, DirsyncFile);
  const place = top.at("remote");
  const folder = dirname(file);
  const config = defaultProject(alias, dirname(folder));
  const key = remote.identityFile ?? remote.identity_file;
  const destination = place.blame(() =>
    remoteDestination({
      hostname: remote.host.trim(),
      username: remote.user?.trim(),
      port: remote.port ?? undefined,
      identityFile: key ? findKey(config.source, key) : undefined,
      sshOptions: [],
    }, remote.root)
  );
  config.destinations.push(destination);
  config.notices = [
    ...unknownKeys(top, DirsyncFile),
    ...unknownKeys(place, Remote),
  ];

  const { rules } = config;
  const ignoreFile = join(folder, "ignore");
  config.readFrom.push(file, ignoreFile);
  rules.rsyncRules = readRuleFile(ignoreFile) ?? [];
  const useGitignore = settings.ignoreGitignore ?? settings.ignore_gitignore;
  if (typeof useGitignore === "boolean") setGitignore(rules, useGitignore);
  const received = (remote.receive_paths ?? [])
    .map((entry) => typeof entry === "string" ? entry : entry.path);
  if (received.length > 0) {
    config.pull = received.map((path, index) =>
      receivedPath(place.at("receive_paths", index), destination.path, path)
    );
  }

  for (const trigger of TRIGGERS) {
    const scriptFile = join(folder, "actions", trigger, "remote");
    config.readFrom.push(scriptFile);
    if (exists(scriptFile)) {
      config.actions[trigger] = { remote: { scriptFile } };
    }
  }
  return { config, advice: [] };
}
