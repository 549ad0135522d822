import type { Place } from "./place.ts";

/** The keys of sicksync 1 and 2 that are accepted and have no effect, and why they need none. */
export const OBSOLETE_KEYS: Readonly<Record<string, string>> = {
  websocketPort: "the daemon picks a free port, and ssh tunnels to it",
  secret: "the daemon makes a random token, which travels over ssh",
  prefersEncrypted: "everything travels inside ssh, so it is always encrypted",
  retryOnDisconnect: "a lost connection is always retried",
  forceReconnect: "heartbeats find a dead connection, and it is made anew",
  disableRsync: "rsync is never used",
  debug: "the flag -v shows every change",
};

/** A sentence for each obsolete key of the object at a place. */
export function explainObsoleteKeys(place: Place): string[] {
  return Object.entries(OBSOLETE_KEYS)
    .filter(([key]) => place.has(key))
    .map(([key, why]) =>
      place.at(key).say(`"${key}" is not needed: ${why}.`, "key")
    );
}
