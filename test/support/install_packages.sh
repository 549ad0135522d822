#!/bin/sh
# Installs the Debian packages that the tests use, and any named, where it can. A test whose program is
# missing skips itself and says so; only ssh and sshd are indispensable.
set -u

packages='acl attr busybox-static clsync dash fish gcc git libc6-dev make ntfs-3g openssh-client openssh-server
procps python3 qemu-user-static rsync shellcheck strace sudo tcsh tmux util-linux xz-utils zsh zstd'

packages="$packages $*"

command -v apt-get >/dev/null || exit 0
# Debian's package would take the place of a Docker from elsewhere.
command -v dockerd >/dev/null || packages="$packages docker.io"

missing=
for package in $packages; do
  # shellcheck disable=SC2016
  [ "$(dpkg-query -W -f '${db:Status-Status}' "$package" 2>/dev/null)" = installed ] ||
    missing="$missing $package"
done
[ -n "$missing" ] || exit 0

if [ "$(id -u)" = 0 ]; then
  as_root='env'
elif sudo -n true 2>/dev/null; then
  as_root='sudo -n env'
else
  echo "Some tests will be skipped. For all of them: sudo apt-get install$missing"
  exit 0
fi

apt() {
  $as_root DEBIAN_FRONTEND=noninteractive apt-get -qq -o DPkg::Lock::Timeout=120 "$@" >/dev/null
}

echo "Installing$missing"
apt update
# shellcheck disable=SC2086
apt install --no-install-recommends $missing && exit 0
# One package that this release lacks must not keep the others out.
for package in $missing; do
  apt install --no-install-recommends "$package" || echo "Could not install $package"
done
