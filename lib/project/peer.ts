/** What this machine remembers of a destination that it pulls from. */
import * as v from "valibot";
import type { DestinationConfig } from "../config/project_config.ts";
import { openLockFile } from "../store/lock.ts";
import { writeAll } from "../system/write_all.ts";
import { Agreements, type AgreementStore } from "../sync/pull/agreements.ts";
import { ifPermitted } from "../system/file_errors.ts";
import { parseJson } from "../system/parse_json.ts";
import { privateFolder } from "../system/state_folder.ts";
import { stampOfText } from "../tree/stamp.ts";
import { statOf } from "../tree/stat.ts";
import { Agreement } from "../wire/pulling.ts";
import { pullFolder } from "./source_id.ts";

const Line = v.union([
  v.object({ version: v.literal(1), agreement: Agreement }),
  v.object({ version: v.literal(1), confirmed: v.number() }),
]);

export class Peer implements Disposable {
  readonly agreements: Agreements;
  readonly #name: string;
  readonly #journal: Deno.FsFile;

  /** `root` is the destination's, resolved there. `isKnown` says whether its ledger is still the one of before. */
  constructor(
    source: string,
    { host }: DestinationConfig,
    root: string,
    isKnown: boolean,
  ) {
    const place = JSON.stringify([
      host?.hostname,
      host?.port,
      root,
      ...host?.via ?? [],
    ]);
    this.#name = `${privateFolder(pullFolder(source))}/v1-${
      stampOfText(place).toString(36)
    }`;
    const path = `${this.#name}.agreements`;
    openLockFile(path).close();
    const file = this.#journal = Deno.openSync(path, { append: true });
    // A `once` beside a running client does without.
    const isOurs = file.tryLockSync(true);
    if (isOurs && !isKnown) file.truncateSync();
    this.agreements = new Agreements(
      isOurs ? storeIn(file) : null,
      isKnown ? read(path) : [],
    );
  }

  /** Whether there has been a two-way sync with it. If so, a destination that knows nothing of that was replaced. */
  get wasMet(): boolean {
    return statOf(`${this.#name}.met`) !== null;
  }

  /** Whether it was replaced, and has not been filled yet. */
  get isRefilling(): boolean {
    return statOf(`${this.#name}.refilling`) !== null;
  }

  note(state: "met" | "refilling"): void {
    openLockFile(`${this.#name}.${state}`).close();
    if (state === "met" && this.isRefilling) {
      Deno.removeSync(`${this.#name}.refilling`);
    }
  }

  [Symbol.dispose](): void {
    this.#journal.close();
  }
}

/** An agreement that is lost costs at most a conflict, so a full disk is no failure here. */
function storeIn(file: Deno.FsFile): AgreementStore {
  const append = (line: v.InferOutput<typeof Line>): boolean =>
    ifPermitted(() =>
      writeAll(file, new TextEncoder().encode(`${JSON.stringify(line)}\n`))
    );
  return {
    add: (agreement) => void append({ version: 1, agreement }),
    drop: (confirmed, left) =>
      void (left === 0
        ? ifPermitted(() => file.truncateSync())
        : append({ version: 1, confirmed })),
  };
}

/** A line that a crash has cut short is passed over. */
function read(path: string): Agreement[] {
  const agreements: Agreement[] = [];
  let confirmed = 0;
  for (const text of Deno.readTextFileSync(path).split("\n")) {
    const { success, output } = v.safeParse(Line, parseJson(text));
    if (success && "agreement" in output) agreements.push(output.agreement);
    else if (success && "confirmed" in output) confirmed += output.confirmed;
  }
  return agreements.slice(confirmed);
}
