#!/bin/sh
# Starts an unpacked sicksync: start FOLDER PACKED_FILE NAME [ARGUMENT...]
# lib/system/launch.ts undoes every change made to the environment here.

sicksync_folder=$1
export SICKSYNC_LAUNCH_FILE="$2" SICKSYNC_LAUNCH_NAME="$3"
shift 3
# shellcheck disable=SC2043
for sicksync_name in @RUNTIME_VARIABLES@; do
  eval "[ -z \"\${$sicksync_name+set}\" ] || export @PARKED_PREFIX@$sicksync_name=\"\$$sicksync_name\""
  unset "$sicksync_name"
done
export DENO_DIR="$sicksync_folder/deno" DENO_NO_UPDATE_CHECK=1
# Where there is no `node`, the runtime would put itself on the PATH of actions under that name.
export DENO_DISABLE_NODE_SHIM=1
# The runtime keeps its caches in memory when it cannot make their folder.
[ -z "${SICKSYNC_NO_CODE_CACHE-}" ] || DENO_DIR=/dev/null/deno
unset SICKSYNC_NO_CODE_CACHE
set -- "$sicksync_folder/sicksync" run @RUNTIME_FLAGS@ "$sicksync_folder/sicksync.mjs" "$@"
# A remote with no glibc of its own is sent one. The loader would split a real path at a colon.
# shellcheck disable=SC2016
[ ! -e "$sicksync_folder/glibc/sicksync" ] || exec "$sicksync_folder/glibc/sicksync" --library-path '$ORIGIN/glibc' "$@"
exec "$@"
