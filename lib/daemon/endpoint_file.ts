import { dirname, join } from "node:path";
import { daemonFolder } from "../install/prune.ts";
import { writeAll } from "../system/write_all.ts";
import { BUILD_ID } from "../system/build_info.ts";
import { isMissing } from "../system/errors.ts";
import { privateFolder } from "../system/state_folder.ts";
import {
  type Endpoint,
  formatEndpoint,
  parseEndpoint,
} from "../wire/endpoint.ts";

/** Named for the machine, because several may share one home folder. The bootstrap script reads it too. */
export function endpointPath(stateFolder: string): string {
  return join(daemonFolder(stateFolder, BUILD_ID), `${Deno.hostname()}.json`);
}

/** What this build's daemon has published, which may be stale. */
export function readEndpoint(stateFolder: string): Endpoint | null {
  try {
    return parseEndpoint(Deno.readTextFileSync(endpointPath(stateFolder)));
  } catch (error) {
    if (isMissing(error)) return null;
    throw error;
  }
}

/** The right to be this build's daemon: a lock on the endpoint file itself, which dies with the process. */
export class EndpointFile {
  private constructor(
    private readonly path: string,
    private readonly file: Deno.FsFile,
  ) {}

  /** Null when another process has the right. */
  static claim(stateFolder: string): EndpointFile | null {
    const path = endpointPath(stateFolder);
    privateFolder(dirname(path));
    const file = Deno.openSync(path, {
      write: true,
      create: true,
      mode: 0o600,
    });
    const claimed = new EndpointFile(path, file);
    // The last holder may have removed the file between our open and our lock.
    if (file.tryLockSync(true) && claimed.#isInPlace()) {
      Deno.chmodSync(path, 0o600);
      file.truncateSync();
      return claimed;
    }
    file.close();
    return null;
  }

  publish(endpoint: Endpoint): void {
    writeAll(
      this.file,
      new TextEncoder().encode(`${formatEndpoint(endpoint)}\n`),
    );
  }

  /** Removes the file, unless it has been replaced by another daemon's, and gives up the right. */
  release(): void {
    if (this.#isInPlace()) Deno.removeSync(this.path);
    this.file.close();
  }

  #isInPlace(): boolean {
    try {
      return Deno.statSync(this.path).ino === this.file.statSync().ino;
    } catch (error) {
      if (isMissing(error)) return false;
      throw error;
    }
  }
}
