/** What to tell someone who types one of rsync's flags. */
const ADVICE: [flags: string, advice: string][] = [
  [
    "-r --recursive -l --links -p --perms -t --times --archive",
    "sicksync always does that. Leave it out.",
  ],
  ["-a", "Here that means --all. Leave it out."],
  [
    "-z --compress",
    "sicksync compresses by itself on a slow link. Leave it out.",
  ],
  [
    "-P --progress --partial",
    "sicksync always shows progress on a terminal, and resumes large files. Leave it out.",
  ],
  [
    "-S --sparse",
    "sicksync keeps the holes of large files by itself. Leave it out.",
  ],
  [
    "-e --rsh --port",
    'Write the destination as ssh://host:port/path, or use ~/.ssh/config or "sshOptions".',
  ],
  ["-c", 'Here that is "sicksync once --checksum".'],
  ["-i --itemize-changes", "Here that is -v."],
  ["-u --update", "Use --mode two-way to keep edits that were made there."],
  ["-L --copy-links", 'Here that is "followSymLinks" in the configuration.'],
  [
    "-x --one-file-system",
    'Here that is "oneFileSystem" in the configuration.',
  ],
  ["-o --group --chown", "Here that is --owner."],
  ["--inplace", "Here that is --in-place PATTERN."],
  ["--exclude-from", 'Here that is "excludesFile" in the configuration.'],
  ["--include --filter -f", "Here that is --exclude '!PATTERN'."],
  ["--delete-after --delete-before --delete-during", "Here that is --delete."],
  [
    "-b --backup",
    'sicksync always keeps what it replaces of others\' files: see "sicksync trash list".',
  ],
  ["-H --hard-links -A --acls -X --xattrs", "sicksync does not send those."],
];

export function rsyncAdvice(flag: string): string | undefined {
  return ADVICE.find(([flags]) => flags.split(" ").includes(flag))?.[1];
}
