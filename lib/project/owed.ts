import { ifPermitted } from "../system/file_errors.ts";
import { privateFolder, stateFolder } from "../system/state_folder.ts";
import { stampOfText } from "../tree/stamp.ts";
import { statOf } from "../tree/stat.ts";

/** Remembers, beyond this process, that changes have landed at a destination and no action has built them well. */
export class OwedAction {
  readonly #path: string;
  #isSet: boolean;

  constructor(source: string, target: string) {
    const key = stampOfText(`${source}\0${target}`).toString(36);
    this.#path = `${stateFolder()}/owed/v1-${key}`;
    this.#isSet = statOf(this.#path) !== null;
  }

  get isSet(): boolean {
    return this.#isSet;
  }

  set(isOwed: boolean): void {
    if (isOwed === this.#isSet) return;
    this.#isSet = isOwed;
    ifPermitted(() => {
      if (!isOwed) return Deno.removeSync(this.#path);
      privateFolder(stateFolder(), "owed");
      Deno.writeTextFileSync(this.#path, "", { mode: 0o600 });
    });
  }
}
