import { sleep } from "../system/condition.ts";
import { unlessRefused } from "../system/file_errors.ts";
import { cString } from "../system/libc.ts";
import type { CApi } from "./c_api.ts";
import { type CMemory, context, eventInfos } from "./c_structures.ts";
import { attempt, Errno, Failure } from "./failure.ts";
import type { Call, Job } from "./job.ts";
import { GRACE_MS } from "./program.ts";
import type { Settings } from "./settings.ts";

/** Set-id, sticky, and writable by group or others. */
const UNSAFE_MODE = 0o7022;

/** A handler that is a shared object. Its functions run on other threads, so events and signals are still seen. */
export class Library {
  readonly #handle: Deno.PointerObject;
  readonly #entry: Deno.PointerObject;
  readonly #context: CMemory;
  /** What the calls under way point into. */
  readonly #inUse = new Set<unknown>();

  /** `launcherPid` is a child that is not the library's. */
  constructor(
    private readonly api: CApi,
    private readonly settings: Settings,
    private readonly launcherPid?: number,
  ) {
    const { handler } = settings;
    checkTrust(handler);
    this.#handle = api.load(handler);
    const name = settings.usesRsync ? "clsyncapi_rsync" : "clsyncapi_sync";
    const entry = api.find(this.#handle, name);
    if (!entry) {
      throw new Failure(`${handler} has no function ${name}. Check --mode.`);
    }
    this.#entry = entry;
    this.#context = context(settings);
  }

  async open(): Promise<void> {
    const init = this.api.find(this.#handle, "clsyncapi_init");
    const code = init
      ? await callWithPointers(init, this.#context.bytes, null)
      : 0;
    if (code === 0) return;
    throw new Failure(
      `clsyncapi_init of ${this.settings.handler} returned ${code}.`,
      code & 0xff || Errno.EINVAL,
    );
  }

  /** Returns what `clsyncapi_deinit` does. It is not called while a sync is still inside the library. */
  async close(): Promise<number> {
    const deinit = this.api.find(this.#handle, "clsyncapi_deinit");
    return deinit && this.#inUse.size === 0
      ? await callWithPointers(deinit, null, null)
      : 0;
  }

  syncCall(job: Job): Call {
    const events = eventInfos(job, this.settings.root);
    const sync = new Deno.UnsafeFnPointer(
      this.#entry as Deno.PointerObject<never>,
      {
        parameters: ["i32", "buffer"],
        result: "i32",
        nonblocking: true,
      },
    );
    return this.#call(
      [`${job.changes.length} paths`],
      () => sync.call(job.changes.length, events.bytes),
    );
  }

  /** `excludes` is "" when there is no such list. */
  rsyncCall(includes: string, excludes: string): Call {
    const [first, second] = [
      cString(includes),
      excludes ? cString(excludes) : null,
    ];
    return this.#call(
      [includes, excludes],
      () => callWithPointers(this.#entry, first, second),
    );
  }

  #call(words: string[], enter: () => Promise<number>): Call {
    return {
      words: [this.settings.handler, ...words],
      run: async (environment, signal) => {
        signal.throwIfAborted();
        for (const [name, value] of Object.entries(environment)) {
          if (Deno.env.get(name) !== value) Deno.env.set(name, value);
        }
        this.#inUse.add(enter);
        const returned = enter().finally(() => this.#inUse.delete(enter));
        const aborted = Promise.withResolvers<void>();
        const onAbort = (): void => aborted.resolve();
        signal.addEventListener("abort", onAbort);
        await Promise.race([returned, aborted.promise]);
        signal.removeEventListener("abort", onAbort);
        if (!signal.aborted) return await returned;
        // A thread cannot be killed, but the processes that it waits for can.
        signalChildren("SIGTERM", this.launcherPid);
        await Promise.race([returned, sleep(GRACE_MS)]);
        signalChildren("SIGKILL", this.launcherPid);
        throw signal.reason;
      },
    };
  }
}

function callWithPointers(
  address: Deno.PointerObject,
  first: Uint8Array<ArrayBuffer> | null,
  second: Uint8Array<ArrayBuffer> | null,
): Promise<number> {
  return new Deno.UnsafeFnPointer(address as Deno.PointerObject<never>, {
    parameters: ["buffer", "buffer"],
    result: "i32",
    nonblocking: true,
  }).call(first, second);
}

/** The library runs with our privileges, so nobody else may be able to change it. */
function checkTrust(path: string): void {
  const info = attempt("load the handler", () => Deno.statSync(path));
  const owned = info.uid === 0 || info.uid === Deno.uid();
  if (info.isFile && owned && !((info.mode ?? 0) & UNSAFE_MODE)) return;
  throw new Failure(
    `${path} must be a file that you or root own, and that only its owner can write. Run chown and chmod 755 on it.`,
    Errno.EPERM,
  );
}

function signalChildren(signal: Deno.Signal, spared?: number): void {
  for (
    const { name } of unlessRefused(() => [...Deno.readDirSync("/proc")]) ?? []
  ) {
    if (!/^\d+$/.test(name) || Number(name) === spared) continue;
    const status = unlessRefused(() =>
      Deno.readTextFileSync(`/proc/${name}/status`)
    );
    if (status?.includes(`\nPPid:\t${Deno.pid}\n`)) {
      unlessRefused(() => Deno.kill(Number(name), signal));
    }
  }
}
