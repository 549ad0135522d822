# shellcheck shell=sh
# What a client runs on a remote, together with places.sh and receive.sh. It arrives on the stdin of
# /bin/sh, so the login shell never parses it, and is followed by one line that calls `main` or
# `inspect` and exits. Replies are lines that start with the client's random mark; it ignores all other output.
# shellcheck disable=SC2034,SC2154 # the three files share their variables

say() {
  printf '\n%s %s\n' "$mark" "$*"
}

fail() {
  say failed "$1"
  exit 1
}

has() {
  command -v "$1" >/dev/null 2>&1
}

# Arguments: mark, build id, agent directory or '' to look for one, and a folder that will be synced.
begin() {
  mark=$1
  build=$2
  export HOME="${HOME:-$PWD}"
  say login "$$"
  if [ -n "$3" ]; then
    locate "$3"
    state=$path
  else
    find_place "$4" || fail placeless
  fi
  bin=$state/bin/$build
  cache=$state/cache
  program=$bin/sicksync
  endpoint_file=$state/daemon/$build/$(uname -n).json
}

describe_platform() {
  say system "$(uname -s)"
  say machine "$(uname -m)"
  say bits "$(getconf LONG_BIT 2>/dev/null)"
  say libc "$(getconf GNU_LIBC_VERSION 2>/dev/null)"
  say ldd "$(ldd --version 2>&1)"
  for loader in /lib64/ld-linux-x86-64.so.2 /lib/ld-linux-aarch64.so.1; do
    if [ -e $loader ]; then say loader "${loader##*/}"; fi
  done
}

is_installed() {
  [ -f "$program" ] && [ -x "$program" ]
}

# Whether the endpoint file names a live process. The client finds out if it is not the daemon.
seems_running() {
  [ -r "$endpoint_file" ] && read -r endpoint <"$endpoint_file" || return 1
  pid=${endpoint#*\"pid\":}
  kill -0 "${pid%%,*}" 2>/dev/null
}

# The shell does the detaching, which saves starting the runtime twice.
detach() {
  set -- "$program" remote --daemon --foreground --state "$state"
  if has setsid; then set -- setsid "$@"; fi
  (SICKSYNC_CACHE=$cache "$@" </dev/null 2>&1 &) | await_ready || return
  # If it has exited since, the client asks again.
  read -r endpoint <"$endpoint_file" || endpoint=
  say started "$endpoint"
}

# A daemon for this connection alone, which takes over stdin and stdout and ends with them.
attach() {
  {
    {
      SICKSYNC_CACHE=$cache "$program" remote --stdio --foreground --state "$state" >&3 3>&-
      echo "it ended with status $?"
    } 2>&1 | await_ready
  } 3>&1 && exit
}

start_daemon() {
  if ! is_installed; then
    describe_platform
    say missing
  elif ! "$starter"; then
    describe_platform
    say broken
  fi
}

await_ready() (
  while IFS= read -r line; do
    case $line in
      'sicksync daemon is ready'*) exit 0 ;;
      *) say complaint "$line" ;;
    esac
  done
  exit 1
)

# Takes `detach` or `attach`, and then the arguments of `begin`.
main() {
  starter=$1
  shift
  begin "$@"
  [ -n "$3" ] || take_place
  say hello "$state"
  if [ "$starter" = detach ] && seems_running; then say found "$endpoint"; else start_daemon; fi
  while read -r request platform runtime; do
    case $request in
      start) start_daemon ;;
      upload)
        receive || return
        start_daemon
        ;;
      bridge)
        say bridging
        SICKSYNC_CACHE=$cache exec "$program" remote --stdio --state "$state"
        ;;
      *) return ;;
    esac
  done
}

# Takes the arguments of `begin` and then more folders, and reports on them without leaving a trace.
inspect() {
  begin "$@"
  say hello "$state"
  shift 3
  describe_platform
  if is_installed; then say present; fi
  for file in "$cache"/runtime-* "$cache"/*/sicksync; do
    if [ -f "$file" ]; then say holds "$(size_of "$file")"; fi
  done
  find_nearest "$state"
  allows_programs "$nearest"
  say trial $?
  for folder in "$state" "$@"; do
    locate "$folder"
    find_nearest "$path"
    exists=no
    if [ -e "$path" ]; then exists=yes; fi
    writable=no
    if is_writable "$nearest"; then writable=yes; fi
    say folder "$exists $writable $(free_space "$nearest") $path"
  done
  say inspected
}
