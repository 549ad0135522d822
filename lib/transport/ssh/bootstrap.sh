# shellcheck shell=sh
# What a client runs on a remote. It arrives on the stdin of /bin/sh, so the login shell never
# parses it, and is followed by one line that calls `main` or `inspect` and exits.
# Replies are lines that start with the client's random mark; it ignores all other output.

say() {
  printf '\n%s %s\n' "$mark" "$*"
}

fail() {
  say failed "$1"
  exit 1
}

# Sets $path to $1, which is taken from the home folder unless it is absolute.
locate() {
  case $1 in
    /*) path=$1 ;;
    \~ | \~/*) path=${HOME:-$PWD}${1#?} ;;
    *) path=${HOME:-$PWD}/$1 ;;
  esac
}

# Arguments: mark, agent directory, build id.
begin() {
  mark=$1
  locate "$2"
  state=$path
  bin=$state/bin/$3
  program=$bin/sicksync
  part=$bin/upload.$$
  endpoint_file=$state/daemon/$3/$(uname -n).json
  say login "$$"
  say hello "$state"
}

describe_platform() {
  say system "$(uname -s)"
  say machine "$(uname -m)"
  say bits "$(getconf LONG_BIT 2>/dev/null)"
  say libc "$(getconf GNU_LIBC_VERSION 2>/dev/null)"
  say ldd "$(ldd --version 2>&1)"
}

# Prints the KiB that are free in folder $1, or nothing if df cannot tell.
free_space() {
  df -Pk "$1" 2>/dev/null | {
    read -r _
    read -r _ _ _ free _ && printf %s "$free"
  }
}

# Succeeds if a program can be run from folder $1. Trying is the only portable way to know.
allows_programs() (
  trial=$1/upload.$$
  trap 'rm -f "$trial"' EXIT
  true >"$trial" && chmod 700 "$trial" && "$trial"
)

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
start_daemon() {
  if ! is_installed; then
    describe_platform
    say missing
    return
  fi
  set -- "$program" remote --daemon --foreground --state "$state"
  if command -v setsid >/dev/null 2>&1; then set -- setsid "$@"; fi
  if (SICKSYNC_CACHE=$state/cache "$@" </dev/null 2>&1 &) | await_ready; then
    # If it has exited since, the client asks again.
    read -r endpoint <"$endpoint_file" || endpoint=
    say started "$endpoint"
  else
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

# Waits for as long as another client's upload grows, and succeeds if that one installs the build.
await_other_upload() {
  before=
  while sizes=$(wc -c "$bin"/upload.* 2>/dev/null) && [ "$sizes" != "$before" ]; do
    before=$sizes
    sleep 1
  done
  [ -n "$before" ] && is_installed
}

digest() {
  if command -v sha256sum >/dev/null 2>&1; then
    sha256sum
  elif command -v shasum >/dev/null 2>&1; then
    shasum -a 256
  elif command -v openssl >/dev/null 2>&1; then
    openssl dgst -sha256 -r
  else
    echo none
  fi
}

# Takes $1 bytes from stdin and installs them once the client has accepted their digest.
# The subshell keeps the umask and the traps from the daemon.
receive() (
  umask 077
  mkdir -p "$bin" "${endpoint_file%/*}" || fail unwritable
  true >"$part" || fail unwritable
  rm -f "$part"
  for other in "$bin"/upload.*; do
    kill -0 "${other##*.}" 2>/dev/null || rm -f "$other"
  done
  if await_other_upload; then
    say installed
    exit 0
  fi
  if [ "$(free_space "$bin")" -lt $(($1 / 1024)) ] 2>/dev/null; then fail full; fi
  allows_programs "$bin" || fail noexec
  trap 'rm -f "$part"' EXIT
  trap 'exit 1' HUP INT PIPE TERM
  { say send && head -c "$1" >&3; } 3>"$part" || fail write
  say received "$(($(wc -c <"$part"))) $(digest <"$part")"
  read -r verdict && [ "$verdict" = install ] || exit 1
  { chmod 700 "$part" && mv -f "$part" "$program"; } || fail write
  say installed
)

main() {
  begin "$@"
  if seems_running; then say found "$endpoint"; else start_daemon; fi
  while read -r request size; do
    case $request in
      start) start_daemon ;;
      upload)
        receive "$size" || return
        start_daemon
        ;;
      bridge)
        say bridging
        SICKSYNC_CACHE=$state/cache exec "$program" remote --stdio --state "$state"
        ;;
      *) return ;;
    esac
  done
}

# Takes the arguments of `begin` and then folders, and reports on them without leaving a trace.
inspect() {
  begin "$@"
  shift 3
  describe_platform
  if is_installed; then say present; fi
  programs=
  for folder in "$state" "$@"; do
    locate "$folder"
    nearest=$path
    while [ ! -e "${nearest:-/}" ]; do nearest=${nearest%/*}; done
    nearest=${nearest:-/}
    writable=no
    if [ -d "$nearest" ] && [ -w "$nearest" ] && [ -x "$nearest" ]; then writable=yes; fi
    if [ -z "$programs" ]; then
      programs=yes
      if [ $writable = yes ] && ! allows_programs "$nearest"; then programs=no; fi
      say programs $programs
    fi
    exists=no
    if [ -e "$path" ]; then exists=yes; fi
    say folder "$exists $writable $(free_space "$nearest") $path"
  done
  say inspected
}
