#!/bin/sh
# Builds dist/sicksync. Needs only npm; see ./compile.sh --help.
set -eu

root=$(CDPATH='' cd -- "$(dirname -- "$0")" && pwd -P)
# shellcheck source=lib/pack/toolchain.sh
. "$root/lib/pack/toolchain.sh"

# The folder of an installed npm package is not ours to write to.
if is_checkout; then cache=$root/.cache; else cache=$HOME/.sicksync/npm/runtimes; fi
cache=${SICKSYNC_BUILD_CACHE:-$cache}
(umask 077 && mkdir -p "$cache")
# Deno runs no TypeScript under node_modules, which is where npm installs this tree.
builder=$cache/compile.$$.mjs
trap 'rm -f "$builder"' EXIT
"$esbuild" "$root/lib/pack/compile.ts" --bundle --format=esm --platform=node \
  --log-level=warning --outfile="$builder"
DENO_DIR=$cache/deno "$deno" run --allow-all --no-config --no-lock --no-code-cache \
  "$builder" "$root" "$cache" "$@"
