#!/bin/sh
# @MARK@
# layout: @LAYOUT@
# sicksync, packed: this script, then gzip streams that it unpacks once.
# A warm start runs only shell builtins. Variables are prefixed because
# assigning to one that the user has exported would change it for child processes.

sicksync_fail() {
  printf 'sicksync: %s. %s\n' "$1" "$2" >&2
  exit 126
}

# Each file arrives by a rename and "start" arrives last, so runs may race or be killed.
sicksync_unpack() (
  umask 077
  PATH=${PATH:+$PATH:}/usr/bin:/bin
  unset GZIP
  cache=${sicksync_folder%/*}
  elsewhere='Set SICKSYNC_CACHE (for a remote: agentDirectory) to another folder.'
  for tool in gzip head tail; do
    command -v "$tool" >/dev/null ||
      sicksync_fail "cannot unpack without $tool" "Install $tool."
  done

  why=$(mkdir -p "$sicksync_folder" 2>&1) ||
    sicksync_fail "cannot unpack into $cache: ${why##*: }" "$elsewhere"
  work=$cache/partial.$$
  # Machines that share a home folder can have the same process id.
  until why=$(mkdir "$work" 2>&1); do
    [ -e "$work" ] ||
      sicksync_fail "cannot unpack into $cache: ${why##*: }" "$elsewhere"
    work=${work}x
  done
  trap 'rm -rf "$work"' EXIT
  trap 'exit 1' HUP INT TERM

  extract() {
    why=$({ tail -c "+$2" <"$sicksync_file" | head -c "$3" | gzip -dc >"$work/$1"; } 2>&1) && return
    case $why in
    *[Ss]pace*) why='No space left on device' ;;
    *[Qq]uota*) why='Disk quota exceeded' ;;
    *'too large'* | *'size limit'*) why='File too large' ;;
    *) sicksync_fail "$sicksync_file is damaged" 'Download or build it again.' ;;
    esac
    sicksync_fail "cannot unpack into $cache: $why" "Free 100 MB there. $elsewhere"
  }
  LC_ALL=C
  export LC_ALL
  extract start @START@
  chmod 700 "$work/start"
  [ -x "$work/start" ] ||
    sicksync_fail "programs may not run from $cache (mounted noexec)" "$elsewhere"
  extract sicksync.mjs @BUNDLE@
  runs() { "$work/sicksync" --version >/dev/null 2>&1 </dev/null; }
  # All builds on one runtime share it.
  shared=$cache/@RUNTIME_NAME@
  if ! { ln "$shared" "$work/sicksync" && [ $(($(wc -c <"$shared"))) = @RUNTIME_BYTES@ ] && runs; } 2>/dev/null; then
    rm -f "$work/sicksync"
    extract sicksync @RUNTIME@
    chmod 700 "$work/sicksync"
    runs || sicksync_fail 'this executable is for @PLATFORM@ and does not run here' \
      'Use the one for this machine; on Linux it needs glibc 2.27 or later.'
    ln -f "$work/sicksync" "$shared" 2>/dev/null
  fi

  for name in sicksync sicksync.mjs start; do
    sicksync_ready && break
    # shellcheck disable=SC3013
    [ "$work/$name" -ef "$sicksync_folder/$name" ] || why=$(mv -f "$work/$name" "$sicksync_folder/$name" 2>&1) ||
      sicksync_fail "cannot unpack into $cache: ${why##*: }" "$elsewhere"
  done
)

sicksync_ready() {
  [ -s "$sicksync_folder/start" ] && [ -s "$sicksync_folder/sicksync.mjs" ] &&
    [ -s "$sicksync_folder/sicksync" ] && [ -x "$sicksync_folder/sicksync" ]
}

[ -n "${SICKSYNC_CACHE-}${HOME-}" ] ||
  sicksync_fail 'HOME is not set' 'Set HOME to your home folder.'
sicksync_file=$0
sicksync_folder=${SICKSYNC_CACHE:-$HOME/.sicksync/cache}/@BUILD_ID@-@PLATFORM@
case $sicksync_folder in /*) ;; *) sicksync_folder=$PWD/$sicksync_folder ;; esac
sicksync_ready || sicksync_unpack || exit
set -- "$sicksync_folder" "$0" "${0##*/}" "$@"
# shellcheck source=/dev/null
. "$sicksync_folder/start"
exit
