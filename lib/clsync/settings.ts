import { resolve } from "node:path";
import { unlessRefused } from "../system/file_errors.ts";
import { checkValues } from "./checks.ts";
import { attempt, Failure } from "./failure.ts";
import { argumentTemplate, mentions } from "./handler_arguments.ts";
import type { OptionName } from "./options.ts";
import { type Field, signatureFields } from "./signatures.ts";
import type { Values } from "./values.ts";

/** rsync's code for files that vanished before it got to them. */
const VANISHED = 24;
const DEFAULT_HANDLERS: Record<string, string> = {
  direct: "cp",
  rsyncdirect: "rsync",
};

/** The options in force, checked, with their paths resolved. */
export class Settings {
  readonly mode: string;
  readonly root: string;
  /** "" when there is none. */
  readonly destination: string;
  readonly handler: string;
  readonly rulesFile: string;
  readonly ignoredCodes: ReadonlySet<number>;
  readonly signatureFields: Field[];

  /**
   * The watched folder, destination, handler and rules are relative to `startFolder`. All other
   * paths are relative to the watched folder, which becomes the working folder.
   */
  constructor(readonly values: Values, readonly startFolder: string) {
    checkValues(values);
    this.root = this.#realPath("watch-dir", required(values, "watch-dir"));
    this.mode = required(values, "mode");
    this.destination = this.#destination(values.text("destination-dir"));
    this.handler = this.#handler(
      values.text("sync-handler") || DEFAULT_HANDLERS[this.mode] ||
        required(values, "sync-handler"),
    );
    const rules = values.text("rules-file");
    this.rulesFile = rules && resolve(startFolder, rules);
    this.ignoredCodes = this.#ignoredCodes();
    this.signatureFields = signatureFields(
      values.list("modification-signature"),
    );
    if (this.mode === "rsyncdirect" && this.lacksDestination) {
      required(values, "destination-dir");
    }
  }

  get usesRsync(): boolean {
    return this.mode.startsWith("rsync");
  }

  /** Whether rsync is given whole folders less exclusions, as opposed to every path. */
  get usesExcludeList(): boolean {
    return this.usesRsync && !this.values.isOn("rsync-prefer-include");
  }

  get writesLists(): boolean {
    return this.mode !== "simple" && this.mode !== "so";
  }

  get usesLibrary(): boolean {
    return this.mode.endsWith("so");
  }

  /** Whether the handler's arguments name a destination that is not set. */
  get lacksDestination(): boolean {
    const template = argumentTemplate(this.values, false);
    return !this.destination && mentions(template, "destination-dir");
  }

  /** What `%name%` stands for in the handler's arguments. */
  lookup(name: string): string | undefined {
    if (name === "watch-dir") return this.root;
    if (name === "destination-dir") return this.destination || undefined;
    return this.values.lookup(name);
  }

  #realPath(option: string, path: string): string {
    return attempt(
      `use --${option} ${path}`,
      () => Deno.realPathSync(`${resolve(this.startFolder, path)}/`),
    );
  }

  #destination(given: string): string {
    if (given === "") return "";
    if (/^[^/]*:/.test(given) && !this.#find(given)) return given;
    const path = this.#realPath("destination-dir", given);
    if (path !== "/") return path;
    throw new Failure("--destination-dir may not be /. Name a folder in it.");
  }

  /** A bare name is looked up on PATH, unless a file here that can be run or loaded has it. */
  #handler(given: string): string {
    const here = this.#find(given);
    const usable = here?.isFile &&
      (this.usesLibrary || (here.mode ?? 0) & 0o111);
    return usable || given.includes("/")
      ? resolve(this.startFolder, given)
      : given;
  }

  #find(path: string): Deno.FileInfo | null {
    return unlessRefused(() => Deno.statSync(resolve(this.startFolder, path)));
  }

  #ignoredCodes(): Set<number> {
    const codes = new Set<number>();
    for (const item of this.values.list("ignore-exitcode")) {
      if (!/^\d+$/.test(item) || Number(item) > 255) {
        throw new Failure(
          `--ignore-exitcode takes numbers up to 255, not "${item}".`,
        );
      }
      if (Number(item) === 0) codes.clear();
      codes.add(Number(item));
    }
    if (this.mode === "rsyncdirect") codes.add(VANISHED);
    return codes.add(0);
  }
}

function required(values: Values, name: OptionName): string {
  const text = values.text(name);
  if (text) return text;
  throw new Failure(
    `--${name} is not set. Give it here or in the configuration file.`,
  );
}
