# shellcheck shell=sh
# shellcheck disable=SC2034,SC2154
# Finds the pinned tools. Source it with $root set to the source tree; it sets $deno and $esbuild.
# The binaries are used where npm puts them, so no install script has to run.

fail() {
  printf '%s: %s\n' "${0##*/}" "$1" >&2
  exit 1
}

# An npm package has no lock file, and npm has installed its dependencies.
is_checkout() {
  [ -f "$root/package-lock.json" ]
}

install_dependencies() {
  installed=$root/node_modules/.installed-lock.json
  cmp -s "$root/package-lock.json" "$installed" && return
  command -v npm >/dev/null || fail 'npm is not on PATH. Install Node.js, which brings it.'
  (cd "$root" && npm ci --include=dev --include=optional --prefer-offline --loglevel=error >&2) ||
    fail 'npm could not install the dependencies.'
  cp "$root/package-lock.json" "$installed"
}

# Prints the path of a package's file, looking in the folders where Node.js would.
find_tool() {
  folder=$root
  while :; do
    for tool in "$folder"/node_modules/$1; do
      [ -x "$tool" ] && printf '%s\n' "$tool" && return
    done
    [ -n "$folder" ] || break
    folder=${folder%/*}
  done
  fail "npm installed no $1. It is offered for Linux with glibc and macOS, on x64 and arm64."
}

if is_checkout; then install_dependencies; fi
deno=$(find_tool '@deno/*/deno') || exit
esbuild=$(find_tool '@esbuild/*/bin/esbuild') || exit
export DENO_NO_UPDATE_CHECK=1
