import { readConfigFile, withInherited } from "./config_file.ts";
import { planOf } from "./confine/plan.ts";
import { dump } from "./dump.ts";
import { Errno, Failure } from "./failure.ts";
import type { Instance } from "./instance.ts";
import { covers, type Permits, permitsOf } from "./launcher/permits.ts";
import { optionNamed } from "./options.ts";
import type { Service } from "./service.ts";
import { Settings } from "./settings.ts";

/** What signals and the control socket can ask of a running instance. A request that fails changes nothing. */
export class Controls {
  constructor(
    readonly instance: Instance,
    readonly service: Service,
    /** Absolute, or "" for the usual files. */
    private readonly configFile: string,
    private readonly permits: Permits | null,
  ) {}

  dump(folder = this.instance.settings.values.text("dump-dir")): void {
    dump(folder, this.instance, this.service);
  }

  /** Reads a block afresh, and lets it outrank what is set. */
  applyBlock(name: string): void {
    const { warn } = this.instance.log;
    const keys = withInherited(
      readConfigFile(this.configFile, warn),
      name,
      "",
      warn,
    );
    this.#apply(keys.set("config-block", name));
  }

  set(key: string, value: string): void {
    const option = optionNamed(key);
    if (!option && key !== "--") {
      throw new Failure(`There is no option ${key}.`);
    }
    if (
      option?.fixed && value !== this.instance.settings.values.text(option.name)
    ) {
      throw new Failure(
        `--${option.name} cannot change while running. Start again with the new value.`,
      );
    }
    this.#apply(new Map([[key, value]]));
  }

  #apply(keys: Map<string, string>): void {
    const { instance } = this;
    const { log, settings } = instance;
    const values = settings.values.with(keys, "over", log.warn);
    for (const option of values.differences(settings.values)) {
      const needsSocket = option.name === "output" &&
        values.text("output") === "syslog" &&
        planOf(settings.values).filtersCalls;
      if (option.confines || needsSocket) {
        throw new Failure(
          `--${option.name} cannot change under the confinement that was set at the start. Start again with the new value.`,
        );
      }
      if (
        option.fixed || (option.name === "sync-handler" && settings.usesLibrary)
      ) {
        log.warn(
          `--${option.name} cannot change while running, and stays as it is`,
        );
        values.set(option, settings.values.text(option.name));
      }
    }
    const next = new Settings(values, settings.startFolder);
    const { permits } = this;
    if (permits && !covers(permits, permitsOf(next, permits.listFile))) {
      throw new Failure(
        "--check-execvp-arguments forbids a change to the command of the handler or of a hook. Start again, or see --add-permitted-hook-files.",
        Errno.EPERM,
      );
    }
    instance.settings = next;
    log.configure(values);
    if (instance.settings.rulesFile !== settings.rulesFile) {
      this.service.reloadRules();
    }
    instance.wakeUp.notify();
  }
}
