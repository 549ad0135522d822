import { resolve } from "node:path";
import { VERSION } from "../system/build_info.ts";
import { disarmDebugger } from "../system/disarm_debugger.ts";
import { describeError } from "../system/errors.ts";
import { stderr, stdout } from "../system/output.ts";
import { holdPidFile } from "../system/pid_file.ts";
import { printable } from "../system/printable.ts";
import { startInBackground, takeStarter } from "./background.ts";
import { CApi } from "./c_api.ts";
import { checkValues } from "./checks.ts";
import { parseCommandLine } from "./command_line.ts";
import { readConfigFile, withInherited } from "./config_file.ts";
import { ControlSocket } from "./control_socket.ts";
import { Controls } from "./controls.ts";
import { attempt, Errno, exitCodeOf, Failure } from "./failure.ts";
import { helpText } from "./help.ts";
import { Instance } from "./instance.ts";
import { Library } from "./library.ts";
import { ListsFolder } from "./lists_folder.ts";
import { Log } from "./log.ts";
import { Privileges } from "./privileges.ts";
import { Programs } from "./program.ts";
import { Service } from "./service.ts";
import { Settings } from "./settings.ts";
import { customSignals, listenForSignals } from "./signals.ts";
import { Values } from "./values.ts";

/** Does what clsync does with these arguments, and returns the exit code that it would. The caller must exit. */
export async function runClsync(args: string[]): Promise<number> {
  const log = new Log();
  let started = false;
  try {
    let values = Values.from(parseCommandLine(args));
    if (values.isOn("help") || values.isOn("version")) {
      stdout.write(
        values.isOn("help")
          ? helpText()
          : `sicksync ${VERSION}, standing in for clsync 0.4.5\n`,
      );
      return 0;
    }
    if (Deno.build.os !== "linux") {
      throw new Failure(
        "sicksync clsync runs on Linux only. Use sicksync SOURCE DESTINATION.",
      );
    }
    const starter = takeStarter();
    values = withConfigFile(values, log, starter === null);
    log.configure(values);
    checkValues(values);
    if (values.isOn("background") && !starter) {
      return await startInBackground(args);
    }
    return await serve(values, log, () => {
      started = true;
      starter?.();
    });
  } catch (error) {
    log.write("Error", describeError(error));
    // Whoever typed the command should not have to look in the system's log.
    if (!started && log.toSyslog) {
      stderr.line(`Error: ${printable(describeError(error))}`);
    }
    return exitCodeOf(error);
  }
}

function withConfigFile(given: Values, log: Log, warns: boolean): Values {
  log.configure(given);
  const warn = (message: string): void => warns ? log.warn(message) : undefined;
  const keys = withInherited(
    readConfigFile(given.text("config-file"), warn),
    given.text("config-block"),
    given.text("config-block-inherits"),
    warn,
  );
  return given.with(keys, "under", warn);
}

/** The order matters: first what a chroot would hide, then what needs root, then the rest. */
async function serve(
  values: Values,
  log: Log,
  onStarted: () => void,
): Promise<number> {
  disarmDebugger();
  const startFolder = Deno.cwd();
  const privileges = new Privileges(values);
  const custom = customSignals(values);
  const socket = values.text("socket") ? new ControlSocket(values) : null;
  const api = values.text("mode").endsWith("so") ? new CApi(log) : null;
  const configFile = values.text("config-file").replace(
    /^[^/].*/s,
    (path) => resolve(path),
  );

  privileges.changeRoot();
  const settings = new Settings(values, startFolder);
  attempt(`enter ${settings.root}`, () => Deno.chdir(settings.root));
  if (settings.lacksDestination) {
    log.warn(
      "The handler's arguments name --destination-dir, which is not set",
    );
  }
  checkHook(values.text("exit-hook"));
  if (values.text("pid-file")) holdPidFile(values.text("pid-file"));
  const instance = new Instance(settings, log);
  socket?.bind();

  privileges.drop();
  const given = values.text("lists-dir");
  const makeLists = (): ListsFolder =>
    new ListsFolder(given, Boolean(privileges.handler.uid));
  let lists = given ? makeLists() : undefined;
  try {
    const library = api && new Library(api, settings);
    await library?.open();
    const service = new Service(instance, {
      programs: new Programs(privileges.handler, log),
      library,
      lists: () => lists ??= makeLists(),
    });
    const controls = new Controls(instance, service, configFile);
    listenForSignals(controls, custom);
    socket?.serve(controls);
    service.start();
    onStarted();
    await service.run();
    return (await library?.close() ?? 0) & 0xff;
  } finally {
    lists?.close();
  }
}

/** A hook that cannot run is better found now than at the end. */
function checkHook(path: string): void {
  if (!path) return;
  const { isFile, mode } = attempt(
    "use --exit-hook",
    () => Deno.statSync(path),
  );
  if (isFile && (mode ?? 0) & 0o111) return;
  throw new Failure(`${path} cannot be run. Run chmod +x on it.`, Errno.EACCES);
}
