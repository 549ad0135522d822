# shellcheck shell=sh
# Ends a connection's processes and removes its folder ($1), if it has one, when stdin closes, which also
# happens when the client is killed. Each line on stdin lists the processes that are alive.
# With $2 set to "tree" their descendants, such as a ProxyCommand, are ended too.

children() {
  if [ -r "/proc/$1/task/$1/children" ]; then
    found=
    read -r found <"/proc/$1/task/$1/children"
  else
    found=$(pgrep -P "$1")
  fi
}

end() {
  found=
  if [ "$reach" = tree ]; then children "$1"; fi
  # A password prompt has to put the terminal back, so descendants first get a signal they can handle.
  kill "-$2" "$1"
  kill -CONT "$1"
  for child in $found; do
    asked="$asked $child"
    end "$child" HUP
  done
}

reach=$2
alive=
asked=
while read -r line; do alive=$line; done
for pid in $alive; do end "$pid" KILL; done
[ -z "$1" ] || rm -rf "$1"
[ -z "$asked" ] || sleep 2
for pid in $asked; do kill -KILL "$pid"; done
