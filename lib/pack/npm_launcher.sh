#!/bin/sh
# The `sicksync` of the npm package. Install scripts may be switched off, so the first run
# builds the packed executable under ~/.sicksync/npm/, and every run starts that.

# A subshell, so that no variable of the user's is changed.
built_executable() (
  file=$0
  while [ -h "$file" ]; do
    target=$(readlink "$file")
    case $target in
    /*) file=$target ;;
    *) file=$(dirname -- "$file")/$target ;;
    esac
  done
  CDPATH='' cd -P -- "$(dirname -- "$file")/../.." || exit

  # The version alone would not tell two commits apart.
  sum=$(find package.json ./*.ts lib -type f -exec cat {} + | cksum)
  builds=${HOME:?is not set}/.sicksync/npm
  out=$builds/build-${sum%%[!0-9]*}
  if [ ! -x "$out/sicksync" ]; then
    echo 'sicksync: building the executable, on this first run only' >&2
    (umask 077 && mkdir -p "$out") || exit
    ./compile.sh --packed --out "$out" </dev/null >/dev/null || exit
    find "$builds"/build-* -prune -mtime +7 ! -path "$out" -exec rm -rf {} +
  fi
  printf '%s\n' "$out/sicksync"
)

sicksync_executable=$(built_executable) || exit
[ "${0##*/}" != clsync ] || set -- clsync "$@"
exec "$sicksync_executable" "$@"
