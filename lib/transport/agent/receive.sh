# shellcheck shell=sh
# Part of bootstrap.sh: the other end of upload.ts. Files gather in $part, and take their places once
# the client has accepted their digests.
# shellcheck disable=SC2154,SC3013 # every shell in use has `test -ef`

size_of() {
  echo $(($(wc -c <"$1")))
}

digest_of() {
  if has sha256sum; then
    sha256sum
  elif has shasum; then
    shasum -a 256
  elif has openssl; then
    openssl dgst -sha256 -r
  else
    echo none
  fi <"$1" | { read -r sum _ && echo "$sum"; }
}

# Waits for as long as another client's upload grows, and succeeds if that one installs the build.
await_other_upload() {
  before=
  while sizes=$(wc -c "$bin"/upload.*/s* 2>/dev/null) && [ "$sizes" != "$before" ]; do
    before=$sizes
    sleep 1
  done
  [ -n "$before" ] && is_installed
}

# Takes file $1 from another build, if one has it with size $2 and digest $3.
reuse() {
  for held in "$cache/$runtime" "$cache"/*-"$platform/$1"; do
    { [ -f "$held" ] && [ "$(size_of "$held")" = "$2" ]; } || continue
    sum=$(digest_of "$held")
    [ "$sum" = "$3" ] || [ "$sum $held" = "none $cache/$runtime" ] || continue
    # The runtime is known by its name, so it needs no link.
    if [ "$held" = "$cache/$runtime" ] || ln "$held" "$part/$1" 2>/dev/null || cp "$held" "$part/$1"; then
      return
    fi
  done
  return 1
}

decode() {
  case $1 in
    zstd) zstd -dcq ;;
    xzcat) xzcat ;;
    gzip) gzip -dc ;;
    *) cat ;;
  esac
}

put() {
  [ "$1" -ef "$2" ] || mv -f "$1" "$2"
}

# The program comes last, so an install that is cut short counts for nothing.
install_parts() {
  if [ -f "$part/start" ]; then
    folder=$cache/$build-$platform
    mkdir -p "$folder" || return
    if [ -f "$part/sicksync" ]; then
      put "$part/sicksync" "$cache/$runtime" && rm -f "$part/sicksync" || return
    fi
    chmod 700 "$cache/$runtime" "$part/start" || return
    ln "$cache/$runtime" "$part/sicksync" 2>/dev/null || ln -s "../$runtime" "$part/sicksync" || return
    if [ -f "$part/glibc/sicksync" ]; then
      chmod 700 "$part/glibc/sicksync" && rm -rf "$folder/glibc" && mv "$part/glibc" "$folder/glibc" || return
    fi
    for name in sicksync sicksync.mjs start; do put "$part/$name" "$folder/$name" || return; done
  fi
  chmod 700 "$part/program" && put "$part/program" "$program"
}

# The subshell keeps the umask and the traps from the daemon.
receive() (
  umask 077
  unset GZIP XZ_DEFAULTS XZ_OPT
  part=$bin/upload.$$
  { mkdir -p "$bin" "$cache" "${endpoint_file%/*}" && rm -rf "$part"; } || fail unwritable
  for other in "$bin"/upload.*; do
    kill -0 "${other##*.}" 2>/dev/null || rm -rf "$other"
  done
  # By this the client tells a slow link from a dead one.
  while sleep 2 >/dev/null; do say alive; done 2>/dev/null &
  trap '{ kill $! && wait; } 2>/dev/null; rm -rf "$part"' EXIT
  trap 'exit 1' HUP INT PIPE TERM
  if await_other_upload; then
    say installed
    exit 0
  fi
  mkdir "$part" "$part/glibc" || fail unwritable
  for codec in zstd xzcat gzip; do
    if has $codec; then say codec $codec; fi
  done
  say ready
  while read -r step name size detail; do
    case $step in
      reuse) if reuse "$name" "$size" "$detail"; then say reused "$name"; fi ;;
      room)
        if lacks_room "$bin" "$size"; then fail full; fi
        allows_programs "$part" || fail noexec
        say send
        ;;
      # `head` may read ahead, so the client sends nothing more until it has the answer.
      piece)
        head -c "$size" | decode "$detail" >>"$part/$name" || fail write
        say took
        ;;
      check) say received "$(size_of "$part/$name") $(digest_of "$part/$name")" ;;
      install)
        install_parts || fail write
        rm -rf "$part"
        say installed
        exit 0
        ;;
      *) break ;;
    esac
  done
  exit 1
)
