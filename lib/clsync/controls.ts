import { readConfigFile, withInherited } from "./config_file.ts";
import { dump } from "./dump.ts";
import { Failure } from "./failure.ts";
import type { Instance } from "./instance.ts";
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
    if (!optionNamed(key) && key !== "--") {
      throw new Failure(`There is no option ${key}.`);
    }
    this.#apply(new Map([[key, value]]));
  }

  #apply(keys: Map<string, string>): void {
    const { instance } = this;
    const { log, settings } = instance;
    const values = settings.values.with(keys, "over", log.warn);
    for (const option of values.differences(settings.values)) {
      if (
        option.fixed || (option.name === "sync-handler" && settings.usesLibrary)
      ) {
        log.warn(
          `--${option.name} cannot change while running, and stays as it is`,
        );
        values.set(option, settings.values.text(option.name));
      }
    }
    instance.settings = new Settings(values, settings.startFolder);
    log.configure(values);
    if (instance.settings.rulesFile !== settings.rulesFile) {
      this.service.reloadRules();
    }
    instance.wakeUp.notify();
  }
}
