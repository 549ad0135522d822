import { resolve } from "node:path";
import { VERSION } from "../system/build_info.ts";
import { disarmDebugger } from "../system/disarm_debugger.ts";
import { describeError } from "../system/errors.ts";
import { stderr, stdout } from "../system/output.ts";
import { holdPidFile } from "../system/pid_file.ts";
import { printable } from "../system/printable.ts";
import { startInBackground } from "./background.ts";
import { CApi } from "./c_api.ts";
import { Channel } from "./channel.ts";
import { checkValues, warnOfIdleOptions } from "./checks.ts";
import { parseCommandLine } from "./command_line.ts";
import { readConfigFile, withInherited } from "./config_file.ts";
import { assume } from "./confine/credentials.ts";
import { narrowFileSystem } from "./confine/mounts.ts";
import { planOf } from "./confine/plan.ts";
import { privilegesOf } from "./confine/privileges.ts";
import { restartConfined } from "./confine/restart.ts";
import { filterSystemCalls } from "./confine/seccomp.ts";
import { ControlSocket } from "./control_socket.ts";
import { Controls } from "./controls.ts";
import { attempt, Errno, exitCodeOf, Failure } from "./failure.ts";
import { takeHandover } from "./handover.ts";
import { helpText } from "./help.ts";
import { Instance } from "./instance.ts";
import { Launcher } from "./launcher/client.ts";
import { LAUNCHER_ARGUMENT } from "./launcher/messages.ts";
import { permitsOf } from "./launcher/permits.ts";
import { runLauncher } from "./launcher/server.ts";
import { Library } from "./library.ts";
import { ListsFolder } from "./lists_folder.ts";
import { Log } from "./log.ts";
import { ChildPrograms } from "./program.ts";
import { Service } from "./service.ts";
import { Settings } from "./settings.ts";
import { customSignals, listenForSignals } from "./signals.ts";
import { Values } from "./values.ts";

/** Does what clsync does with these arguments, and returns the exit code that it would. The caller must exit. */
export async function runClsync(args: string[]): Promise<number> {
  const log = new Log();
  let started = false;
  try {
    if (args[0] === LAUNCHER_ARGUMENT) {
      return await runLauncher(Number(args[1]));
    }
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
    const handover = takeHandover();
    const starter = handover?.starter === undefined
      ? null
      : new Channel(handover.starter);
    log.configure(values);
    const warn = handover ? (): void => {} : log.warn;
    const keys = handover?.keys ?? configKeys(values, warn);
    values = values.with(new Map(keys), "under", warn);
    log.configure(values);
    checkValues(values);
    warnOfIdleOptions(values, warn);
    if (values.isOn("background") && !starter) {
      return await startInBackground(args, keys);
    }
    if (handover?.confined !== Deno.pid) {
      restartConfined(values, args, keys, starter);
    }
    const launcher = handover?.launcher
      ? Launcher.resume(handover.launcher)
      : null;
    return await serve(values, log, launcher, () => {
      started = true;
      starter?.send("started");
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

function configKeys(
  given: Values,
  warn: (message: string) => void,
): [string, string][] {
  return [...withInherited(
    readConfigFile(given.text("config-file"), warn),
    given.text("config-block"),
    given.text("config-block-inherits"),
    warn,
  )];
}

/** The order matters: first what a chroot would hide, then what needs root, then the rest. */
async function serve(
  values: Values,
  log: Log,
  launcher: Launcher | null,
  onStarted: () => void,
): Promise<number> {
  disarmDebugger();
  const startFolder = Deno.cwd();
  const plan = planOf(values);
  const privileges = privilegesOf(values);
  const custom = customSignals(values);
  const socket = values.text("socket") ? new ControlSocket(values) : null;
  const api = values.text("mode").endsWith("so") ? new CApi(log) : null;
  const configFile = values.text("config-file").replace(
    /^[^/].*/s,
    (path) => resolve(path),
  );

  await launcher?.loaded();
  const chroot = narrowFileSystem(values);
  const settings = values.text("chroot")
    ? attempt(
      "start inside --chroot",
      () => new Settings(values, startFolder),
      "Write paths as they are seen from inside it.",
    )
    : new Settings(values, startFolder);
  attempt(`enter ${settings.root}`, () => Deno.chdir(settings.root));
  if (settings.lacksDestination) {
    log.warn(
      "The handler's arguments name --destination-dir, which is not set",
    );
  }
  checkHook(values.text("exit-hook"));
  if (values.text("pid-file")) holdPidFile(values.text("pid-file"));
  const instance = new Instance(settings, log);
  if (!launcher) instance.readRules();
  socket?.bind();

  attempt("change to --uid and --gid", () => assume(privileges.watcher));
  const given = values.text("lists-dir");
  const handlerUid = privileges.handler.uid ??
    (launcher && privileges.launcher.uid);
  let lists: ListsFolder | undefined;
  const needLists = (): ListsFolder =>
    lists ??= new ListsFolder(given, Boolean(handlerUid));
  try {
    if (given) needLists();
    const permits = plan.checksArguments
      ? permitsOf(settings, settings.writesLists ? needLists().filePattern : "")
      : null;
    if (launcher) {
      await launcher.setUp({
        chroot,
        folder: settings.root,
        own: privileges.launcher,
        handler: privileges.handler,
        permits,
      });
      launcher.listen(log, (failure) => instance.halt(failure));
      if (plan.filtersCalls) filterSystemCalls(plan.permitsMprotect);
      instance.readRules();
    }
    const library = api && new Library(api, settings, launcher?.pid);
    await library?.open();
    const service = new Service(instance, {
      programs: launcher ?? new ChildPrograms(privileges.handler, log),
      library,
      lists: needLists,
    });
    const controls = new Controls(instance, service, configFile, permits);
    listenForSignals(controls, custom);
    socket?.serve(controls);
    service.start();
    onStarted();
    await service.run();
    return (await library?.close() ?? 0) & 0xff;
  } finally {
    lists?.close();
    await launcher?.close();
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
