#!/bin/sh
# Makes the GitHub release for a tag from dist/, after ./compile.sh --all --archives. Needs gh.
set -eu
cd -- "$(dirname -- "$0")/.."

tag=${1:?Usage: .ci/publish.sh TAG}
if [ ! -f "dist/sicksync-${tag#v}-linux-x64.tar.gz" ]; then
  echo "dist/ has no archives of version ${tag#v}. The tag must be v and the version in package.json." >&2
  exit 1
fi
if [ ! -f "dist/sicksync-${tag#v}-glibc-source.tar" ]; then
  echo 'dist/ lacks glibc and its source. Build the archives on Debian.' >&2
  exit 1
fi
gh release create "$tag" --verify-tag --generate-notes dist/sicksync-* dist/SHA256SUMS
