#!/bin/sh
# Runs tests on the executable in this machine's archive, after ./compile.sh --archives.
# Arguments go to test/run; the default is the end-to-end tests.
set -eu
cd -- "$(dirname -- "$0")/.."

platform=$(uname -sm | tr 'LD ' 'ld-' | sed 's/x86_64/x64/; s/aarch64/arm64/')
if command -v sha256sum >/dev/null; then checksum=sha256sum; else checksum='shasum -a 256'; fi
(cd dist && $checksum -c SHA256SUMS)

unpacked=$(mktemp -d)
trap 'rm -rf "$unpacked"' EXIT
tar -xzf dist/sicksync-*-"$platform".tar.gz -C "$unpacked" --strip-components 1
[ $# != 0 ] || set -- test/e2e
SICKSYNC_TEST_EXECUTABLE=$unpacked/sicksync test/run "$@"
