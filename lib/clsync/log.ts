import { bindLibc, cString } from "../system/libc.ts";
import { stderr, stdout } from "../system/output.ts";
import { printable } from "../system/printable.ts";
import type { Values } from "./values.ts";

/** syslog's priorities. */
const PRIORITIES = { Error: 3, Warning: 4, Info: 6, Debug: 7 } as const;
export type Level = keyof typeof PRIORITIES;

/** The C library keeps the pointer, so this must never be collected. */
const IDENTITY = cString("clsync");
const WITH_PID_AND_AT_ONCE = 0x01 | 0x08;
const DAEMON_FACILITY = 3 << 3;

function openSyslog(): (level: Level, line: string) => void {
  const { openlog, syslog } = bindLibc({
    openlog: { parameters: ["buffer", "i32", "i32"], result: "void" },
    syslog: { parameters: ["i32", "buffer", "buffer"], result: "void" },
  });
  openlog(IDENTITY, WITH_PID_AND_AT_ONCE, DAEMON_FACILITY);
  return (level, line) =>
    syslog(PRIORITIES[level], cString("%s"), cString(line));
}

/** Messages, sent where `--output` says. */
export class Log {
  #output = "stderr";
  #quiet = false;
  #syslog: ReturnType<typeof openSyslog> | undefined;
  /** The level of `--debug`. */
  debugLevel = 0;
  /** Whether calls of the handler are logged. */
  verbose = false;

  /** Connects to syslog at once, which a chroot would hide. */
  configure(values: Values): void {
    this.#output = values.text("output");
    this.#quiet = values.isOn("quiet");
    this.debugLevel = values.number("debug");
    this.verbose = values.isOn("verbose") || this.debugLevel > 0;
    if (this.#output === "syslog") this.#syslog ??= openSyslog();
  }

  get toSyslog(): boolean {
    return this.#output === "syslog" && !this.#quiet;
  }

  write(level: Level, message: string): void {
    if (this.#quiet) return;
    const line = `${level}: ${printable(message)}`;
    if (this.#output === "syslog") this.#syslog?.(level, line);
    else (this.#output === "stdout" ? stdout : stderr).line(line);
  }

  readonly warn = (message: string): void => this.write("Warning", message);
}
