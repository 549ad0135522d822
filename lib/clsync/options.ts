/** One of clsync's options. */
export interface Option {
  name: string;
  short?: string;
  /** A `switch` counts how often it is given, or takes a number that is joined to it: `-b1`, `--debug=3`. */
  value: "text" | "number" | "switch" | "switch-or-text";
  choices?: readonly string[];
  default?: string;
  /** A second value is added to the first, after a comma. */
  repeats?: true;
  /** It cannot change while the program runs. */
  fixed?: true;
  /** It is part of the confinement: 0 turns it off, and a change while running is an error. */
  confines?: true;
  help: string;
  /** How it differs from clsync 0.4.5. */
  different?: string;
  /** Accepted, since it cannot change the result. */
  hint?: true;
  /** Refused. These systemd settings do the same. */
  systemd?: string;
  /** The values of a refused option that ask for nothing, besides "" and 0. */
  harmless?: readonly string[];
}

const TABLE = [
  {
    name: "watch-dir",
    short: "W",
    value: "text",
    fixed: true,
    help: "The folder to watch.",
    different: "If it is removed or renamed, the program exits with code 2.",
  },
  {
    name: "sync-handler",
    short: "S",
    value: "text",
    help:
      "The program or library that syncs; cp in mode direct, rsync in rsyncdirect.",
    different:
      "A handler that dies of a signal has failed, with code 128 plus the signal.",
  },
  {
    name: "rules-file",
    short: "R",
    value: "text",
    help: "The file of rules.",
    different: "See Rules.",
  },
  {
    name: "destination-dir",
    short: "D",
    value: "text",
    help: "The folder to sync to, which must exist if it is local.",
    different:
      "host:path needs no user name, and rsyncdirect needs none if its arguments do not name it.",
  },
  {
    name: "mode",
    short: "M",
    value: "text",
    choices: [
      "simple",
      "direct",
      "shell",
      "rsyncdirect",
      "rsyncshell",
      "rsyncso",
      "so",
    ],
    fixed: true,
    help: "How the handler is called.",
  },
  {
    name: "background",
    short: "b",
    value: "switch",
    fixed: true,
    help: "Detach from the terminal.",
    different:
      "The command returns once the service has started, or with its exit code if it could not.",
  },
  {
    name: "config-file",
    short: "H",
    value: "text",
    fixed: true,
    help: "The configuration file; /NULL/ for none.",
  },
  {
    name: "config-block",
    short: "K",
    value: "text",
    default: "default",
    help: "The block of it to read.",
  },
  {
    name: "config-block-inherits",
    value: "text",
    help: "A block that fills in what this one leaves out.",
  },
  {
    name: "custom-signals",
    value: "text",
    repeats: true,
    fixed: true,
    help: "signal:block pairs: on the signal, apply the block.",
    different:
      "Signal 10, the real-time signals and those of faults are refused.",
  },
  {
    name: "pid-file",
    short: "z",
    value: "text",
    fixed: true,
    help: "Where to write the process id.",
    different:
      "The file is locked, so a second instance is refused, and ends with a newline.",
  },
  {
    name: "status-file",
    value: "text",
    fixed: true,
    help: "Where to write the status.",
  },
  {
    name: "label",
    short: "l",
    value: "text",
    default: "nolabel",
    help: "A name for this instance, which handlers are told.",
  },
  {
    name: "output",
    short: "Y",
    value: "text",
    choices: ["stderr", "stdout", "syslog"],
    default: "stderr",
    help: "Where messages go.",
    different: "The wording of messages is our own.",
  },
  { name: "quiet", short: "q", value: "switch", help: "Print no messages." },
  {
    name: "verbose",
    short: "v",
    value: "switch",
    help: "Log each call of the handler.",
    different: "In clsync it adds nothing.",
  },
  {
    name: "debug",
    short: "d",
    value: "switch",
    help: "Log each call and each event.",
    different: "All levels log the same.",
  },
  {
    name: "dump-dir",
    value: "text",
    default: "/tmp/clsync-dump-%label%",
    help: "The new folder in which signal 29 describes the queues.",
    different:
      "A file under threads/ holds the command and its paths, with no thread ids.",
  },
  {
    name: "socket",
    short: "s",
    value: "text",
    fixed: true,
    help: "Where to listen for control commands.",
    different: "See Control socket.",
  },
  {
    name: "socket-own",
    value: "text",
    fixed: true,
    help: "The socket's user[:group].",
  },
  {
    name: "socket-mod",
    value: "text",
    fixed: true,
    help: "The socket's mode, in octal.",
  },
  {
    name: "socket-auth",
    value: "text",
    help: "How the socket's clients log in.",
    systemd:
      "SocketUser= and SocketMode=, or here --socket-own and --socket-mod",
    harmless: ["null"],
  },
  {
    name: "delay-sync",
    short: "w",
    value: "number",
    default: "30",
    help: "Least seconds between two syncs, and between tries.",
  },
  {
    name: "delay-collect",
    short: "t",
    value: "number",
    default: "30",
    help: "Seconds to gather events.",
    different:
      "Events are read at once and not once a second, so 0 means 10 ms.",
  },
  {
    name: "delay-collect-bigfile",
    short: "T",
    value: "number",
    default: "1800",
    help: "Seconds to gather events of big files.",
  },
  {
    name: "threshold-bigfile",
    short: "B",
    value: "number",
    default: "134217728",
    help: "The size in bytes above which a file is big.",
    different:
      "0 turns it off, as the manual says; clsync then takes every file for big.",
  },
  {
    name: "threading",
    short: "p",
    value: "text",
    choices: ["off", "safe", "full"],
    default: "off",
    fixed: true,
    help: "Whether syncs may overlap.",
    different: "At most 16 run at once.",
  },
  {
    name: "retries",
    short: "r",
    value: "number",
    default: "1",
    help: "How often to try a sync; 0 for ever.",
  },
  {
    name: "ignore-failures",
    value: "switch",
    help: "Carry on when a sync has failed.",
  },
  {
    name: "ignore-exitcode",
    short: "x",
    value: "text",
    repeats: true,
    help: "Exit codes that count as success; 0 empties the list.",
  },
  {
    name: "timeout-sync",
    short: "k",
    value: "number",
    default: "86400",
    help:
      "Seconds after which a handler is killed, with exit code 62; 0 for never.",
    different: "It does so with --threading=off too, where clsync waits.",
  },
  {
    name: "modification-signature",
    value: "text",
    help:
      "Pass over events that change none of these stat fields; * for all but nlink.",
    different: "atime and mtime are compared to the millisecond.",
  },
  {
    name: "standby-file",
    value: "text",
    help: "Sync nothing while this file exists.",
    different: "It works in mode simple too.",
  },
  {
    name: "max-iterations",
    value: "number",
    default: "0",
    help: "Exit when the iteration count reaches this; 0 for never.",
    different: "The pre-exit hook runs, as the manual says. See Iterations.",
  },
  {
    name: "only-initialsync",
    value: "switch",
    fixed: true,
    help: "Exit after the initial sync.",
  },
  {
    name: "skip-initialsync",
    value: "switch",
    fixed: true,
    help: "Do no initial sync.",
  },
  {
    name: "full-initialsync",
    short: "F",
    value: "switch",
    help: "Apply no rules to the initial sync.",
    different:
      "It works in every mode; clsync skips the initial sync in those without rsync.",
  },
  {
    name: "exit-on-no-events",
    value: "switch",
    help: "Sync without delays, and exit when nothing is left.",
  },
  {
    name: "exit-on-sync-skipping",
    value: "switch",
    help: "Exit with code 75 when events were lost. Also --exit-on-sync-skip.",
    different: "Without it, lost events cause a sync of the whole tree.",
  },
  {
    name: "sync-on-quit",
    value: "switch",
    help: "On SIGQUIT, also sync what changes until the running handlers end.",
    different: "See Signals.",
  },
  {
    name: "pre-exit-hook",
    value: "text",
    help: "A program to run before the last sync.",
  },
  {
    name: "exit-hook",
    value: "text",
    help: "A program to run at the end.",
    different:
      "It never runs after an unfinished initial sync, as the manual says.",
  },
  {
    name: "one-file-system",
    value: "switch",
    help: "Do not look into other file systems.",
  },
  {
    name: "exclude-mount-points",
    short: "X",
    value: "switch",
    help: "The same, and tell rsync to leave them out.",
  },
  {
    name: "lists-dir",
    short: "L",
    value: "text",
    fixed: true,
    help: "A private folder for list files; by default a new one under TMPDIR.",
    different: "Inside the watched folder, its files cause no syncs.",
  },
  {
    name: "dont-unlink-lists",
    short: "U",
    value: "switch",
    help: "Keep the list files.",
  },
  {
    name: "have-recursive-sync",
    value: "switch",
    help: "Hand over a new folder as one recursive call.",
  },
  {
    name: "synclist-simplify",
    value: "switch",
    help: "Write bare paths to the lists of mode shell.",
    different: "It needs no --lists-dir.",
  },
  {
    name: "rsync-inclimit",
    value: "number",
    default: "20000",
    help: "Split rsync's include list at about this many lines; 0 for never.",
  },
  {
    name: "rsync-prefer-include",
    value: "switch",
    help: "Name every path to rsync, with no exclude list.",
  },
  {
    name: "cancel-syscalls",
    value: "text",
    choices: ["mon_stat"],
    help: "Do not look at the file of each event, so that none is big.",
  },
  {
    name: "monitor",
    value: "text",
    choices: ["inotify", "gio"],
    default: "inotify",
    fixed: true,
    help: "The source of events.",
    different:
      "gio is inotify, on which it rests. kqueue, bsm and bsm_prefetch are for BSD, and are refused.",
  },
  {
    name: "uid",
    short: "u",
    value: "text",
    fixed: true,
    help: "The user to watch as.",
    different: "Without it root stays root; clsync becomes nobody.",
  },
  {
    name: "gid",
    short: "g",
    value: "text",
    fixed: true,
    help: "The group to watch as.",
    different:
      "Without it the group changes, to nogroup, only if the user does.",
  },
  {
    name: "preserve-capabilities",
    short: "C",
    value: "text",
    default: "CAP_DAC_READ_SEARCH,CAP_SETUID,CAP_SETGID,CAP_KILL",
    fixed: true,
    help: "What to keep after a change of user.",
    different:
      "It implies --uid nobody, and is refused with --uid 0. Without CAP_SETUID, handlers run as --uid.",
  },
  {
    name: "sync-handler-uid",
    value: "text",
    fixed: true,
    help: "The user that handlers and hooks run as.",
    different: "Refused for a library, which would not run as that user.",
  },
  {
    name: "sync-handler-gid",
    value: "text",
    fixed: true,
    help: "Their group.",
    different: "Refused for a library.",
  },
  {
    name: "privileged-uid",
    value: "text",
    fixed: true,
    help:
      "The user of the privileged process, and the default for --sync-handler-uid.",
  },
  {
    name: "privileged-gid",
    value: "text",
    fixed: true,
    help: "Its group, and the default for --sync-handler-gid.",
  },
  {
    name: "chroot",
    value: "text",
    fixed: true,
    help: "The folder to make the root.",
    different: "The other paths need to exist only inside it.",
  },
  {
    name: "inherit-capabilities",
    value: "switch-or-text",
    choices: ["permitted", "dont-touch", "clsync", "empty"],
    confines: true,
    help: "The inheritable capabilities of handlers.",
    different: "Without it they are emptied only by a change of user.",
  },
  {
    name: "secure-splitting",
    value: "switch",
    confines: true,
    help: "Splitting, argument checks, seccomp and no devices.",
  },
  {
    name: "splitting",
    value: "text",
    choices: ["off", "thread", "process"],
    confines: true,
    help: "Watch without privileges, and start handlers from a process apart.",
    different:
      "thread is a process too. It implies --uid nobody, and is refused with --uid 0.",
  },
  {
    name: "check-execvp-arguments",
    value: "switch",
    confines: true,
    help: "Let that process run only the handler and the hooks.",
    different: "It is refused without --splitting.",
  },
  {
    name: "add-permitted-hook-files",
    value: "text",
    repeats: true,
    confines: true,
    help: "More hooks that it may run, separated by commas.",
  },
  {
    name: "seccomp-filter",
    value: "switch",
    confines: true,
    help: "Forbid the watcher most system calls.",
    different:
      "More calls are allowed, and a forbidden one fails. See System calls.",
  },
  {
    name: "permit-mprotect",
    value: "switch",
    confines: true,
    help:
      "Let the filtered watcher make memory executable; on unless splitting.",
    different:
      "Other uses of mprotect are always allowed, so --threading does not need it.",
  },
  {
    name: "pivot-root",
    value: "text",
    choices: ["off", "direct", "auto", "auto-ro"],
    confines: true,
    help: "Unmount all that is outside --chroot.",
    different:
      "It makes and needs no folder, neither old_root nor one in /dev/shm.",
  },
  {
    name: "mountpoints",
    value: "text",
    repeats: true,
    confines: true,
    help: "Unmount all but these, separated by commas.",
    different: "The root always stays. See Namespaces and mounts.",
  },
  {
    name: "detach-network",
    value: "text",
    choices: ["off", "non-privileged", "everywhere"],
    default: "non-privileged",
    confines: true,
    help: "Whom to take the network from.",
  },
  {
    name: "detach-ipc",
    value: "number",
    confines: true,
    help: "With 1, use a new IPC namespace.",
    different:
      "It is off by default. clsync makes a UTS namespace in its place.",
  },
  {
    name: "detach-miscellanea",
    value: "switch",
    confines: true,
    help: "Use new IPC and UTS namespaces.",
  },
  {
    name: "forbid-devices",
    value: "switch",
    confines: true,
    help: "Forbid all devices but null, zero, random, urandom and console.",
    different: "/dev/null can be read too.",
  },
  {
    name: "cgroup-group-name",
    value: "text",
    default: "clsync/%PID%",
    confines: true,
    help: "The control group to join.",
    different:
      "It lies below the current group, and if named is joined without --forbid-devices too.",
  },
  {
    name: "fts-experimental-optimization",
    value: "switch",
    help: "Does nothing in clsync either.",
    hint: true,
  },
  {
    name: "shm-mprotect",
    value: "switch",
    help: "Guards shared memory, of which there is none here.",
    hint: true,
  },
  {
    name: "forget-privthread-info",
    value: "switch",
    help: "Hides the privileged thread, which is a process here.",
    hint: true,
  },
  {
    name: "help",
    short: "h",
    value: "switch",
    help: "List the options.",
    different: "The exit code is 0, as the manual says.",
  },
  {
    name: "version",
    short: "V",
    value: "switch",
    help: "Print the version.",
    different: "It is sicksync's.",
  },
] as const satisfies readonly Option[];

export type OptionName = typeof TABLE[number]["name"];
export type KnownOption = Option & { name: OptionName };

/** Every option. Parsing, checking, `--help` and the manual's table all come from here. */
export const OPTIONS: readonly KnownOption[] = TABLE;

/** The option of exactly this name. */
export function optionNamed(name: string): KnownOption | undefined {
  const spelled = name === "exit-on-sync-skip" ? `${name}ping` : name;
  return OPTIONS.find((option) => option.name === spelled);
}
