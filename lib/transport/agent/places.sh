# shellcheck shell=sh
# Part of bootstrap.sh: judging folders, and finding one for the agent where a home cannot be counted on.
# shellcheck disable=SC2034,SC2154,SC3067 # every shell in use has `test -O`

# Sets $path to $1, which is taken from the home folder unless it is absolute.
locate() {
  case $1 in
    /*) path=$1 ;;
    \~ | \~/*) path=${HOME%/}${1#?} ;;
    *) path=${HOME%/}/$1 ;;
  esac
}

# Sets $nearest to path $1 or, if that does not exist, to its nearest ancestor that does.
find_nearest() {
  nearest=$1
  while [ ! -e "${nearest:-/}" ]; do nearest=${nearest%/*}; done
  nearest=${nearest:-/}
}

# Prints path $1 with its links resolved, and one slash at its end.
resolved() {
  find_nearest "$1"
  real=$(cd -P "$nearest" 2>/dev/null && pwd) || real=$nearest
  real=${real%/}${1#"${nearest%/}"}
  printf '%s/' "${real%/}"
}

is_writable() {
  [ -d "$1" ] && [ -w "$1" ] && [ -x "$1" ]
}

# Prints the KiB that are free in folder $1, or nothing if df cannot tell.
free_space() {
  df -Pk "$1" 2>/dev/null | {
    read -r _
    read -r _ _ _ free _ && printf %s "$free"
  }
}

lacks_room() {
  [ "$(free_space "$1")" -lt $(($2 / 1024)) ] 2>/dev/null
}

# Succeeds if a program can be run from folder $1. Trying is the only portable way to know.
# It exits with 2 if no file can be made there.
allows_programs() (
  trial=$1/.sicksync-trial.$$
  set -C
  true >"$trial" || exit 2
  trap 'rm -f "$trial"' EXIT
  chmod 700 "$trial" && "$trial"
) 2>/dev/null

# Prints the folders to try, best first: the home, the temporary folders, and then every writable mount.
list_places() {
  own=.sicksync-$(id -u)
  printf '%s\n' "${HOME%/}/.sicksync" "/var/tmp/$own" "/tmp/$own"
  [ -r /proc/mounts ] || return 0
  while read -r _ point _ options _; do
    case $point/ in // | /tmp/ | /var/tmp/ | /dev/* | /proc/* | /sys/* | *\\*) continue ;; esac
    case $options in rw*) if [ -d "$point" ]; then printf '%s\n' "$point/$own"; fi ;; esac
  done </proc/mounts
}

# Only in a home may it be a link: elsewhere anybody could have made that.
is_ours() {
  [ -O "$1" ] && { [ ! -h "$1" ] || [ "$1" = "${HOME%/}/.sicksync" ]; }
}

# Prints what is wrong with folder $1 as a place for the agent, if anything is.
fault_of() {
  case $(resolved "$1") in "$synced"*) echo synced && return ;; esac
  find_nearest "$1"
  if ! is_writable "$nearest"; then
    echo unwritable
  elif [ "$nearest" = "$1" ] && ! is_ours "$1"; then
    echo foreign
  elif [ "${1##*/}" = .sicksync ] && [ ! -O "$nearest" ]; then
    echo foreign
  elif [ -d "$1/bin" ]; then
    return
  else
    allows_programs "$nearest"
    case $? in
      0) if lacks_room "$nearest" 110000000; then echo full; fi ;;
      2) echo unwritable ;;
      *) echo noexec ;;
    esac
  fi
}

# Sets $state to a folder outside $1. One that has been used comes first, since it holds the ledgers.
find_place() {
  locate "$1"
  synced=$(resolved "$path")
  for wanted in /bin ''; do
    state=$(list_places | while IFS= read -r place; do
      [ -z "$wanted" ] || [ -d "$place$wanted" ] || continue
      [ -n "$(fault_of "$place")" ] || { printf %s "$place" && break; }
    done)
    [ -z "$state" ] || return 0
  done
  list_places | while IFS= read -r place; do say tried "$(fault_of "$place") $place"; done
  return 1
}

# Another user may have been quicker.
take_place() {
  { (umask 077 && mkdir -p "$state") && is_ours "$state"; } || fail unwritable
}
