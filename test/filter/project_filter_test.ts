import assert from "node:assert/strict";
import { Buffer } from "node:buffer";
import { filterOf, kept, patterns } from "./scan.ts";

const bytes = (text: string) => new TextEncoder().encode(text);

Deno.test("the default excludes, at any depth, and what only resembles them", () => {
  const filter = filterOf();
  const out = ".git .hg .svn .DS_Store .sicksync-config.json .dirsync " +
    ".a.c.swp .a.c.swx a.swp a.c~ .#a.c #a.c#";
  for (const name of out.split(" ")) {
    assert(filter.excludes(name, false), name);
    assert(filter.excludes(`x/${name}`, true), name);
  }
  for (const name of [".gitignore", ".github", "a.swf", "a.swift", "4913"]) {
    assert(!filter.excludes(name, false), name);
  }
});

Deno.test("! in excludes outranks every other kind of rule", () => {
  const filter = filterOf({
    excludes: patterns("*.log", "!.git", "!dist", "!keep.log", "!r", "!c"),
    rsyncRules: patterns("r"),
    clsyncRules: patterns("-*^c$"),
  });
  filter.setIgnoreFile("", bytes("dist/\nout/\n!a.log"));
  const names = [".git", "dist", "keep.log", "r", "c", "out", "a.log"];
  assert.deepEqual(names.filter((name) => filter.excludes(name, true)), [
    "out",
    "a.log",
  ]);
});

Deno.test("no other kind of rule takes an exclusion back", () => {
  const filter = filterOf({
    rsyncRules: patterns("+ */"),
    clsyncRules: patterns("+*"),
  });
  filter.setIgnoreFile("", bytes("*\n!*/\nbuild/"));
  assert(filter.excludes(".git", true));
  assert(filter.excludes("build", true));
  assert(!filter.excludes("src", true));
});

Deno.test("explain names file and line, and the deeper file wins", () => {
  const filter = filterOf();
  filter.setIgnoreFile("", bytes("*.o"));
  filter.setIgnoreFile("é/b", bytes("# kept\n\n!/x.o"));
  assert.deepEqual(filter.explain("é/b/x.o", false), {
    excluded: false,
    rule: { file: "é/b/.gitignore", line: 3, text: "!/x.o" },
  });
  assert.equal(filter.explain("é/c/x.o", false)?.rule.file, ".gitignore");
  assert.equal(filter.explain("é/b/x.c", false), null);
  assert.equal(filter.excludes("", true), false);
});

Deno.test("a changed .gitignore counts at once, and a comment is no change", () => {
  const filter = filterOf();
  assert(!filter.excludes("d/a", false));
  assert.equal(filter.setIgnoreFile("d", bytes("a")), true);
  assert(filter.excludes("d/a", false));
  assert.equal(filter.setIgnoreFile("d", bytes("# why\na")), false);
  assert.equal(filter.explain("d/a", false)?.rule.line, 2);
  assert.throws(
    () => filter.setIgnoreFile("d", new Uint8Array(2 ** 20 + 1)),
    /d\/.gitignore is larger than 1 MiB/,
  );
  assert(filter.excludes("d/a", false));
  assert.equal(filter.setIgnoreFile("d", null), true);
  assert.equal(filter.setIgnoreFile("d", null), false);
  assert(!filter.excludes("d/a", false));

  const off = filterOf({ useGitignore: false });
  assert.equal(off.setIgnoreFile("", bytes("a")), false);
  assert(!off.excludes("a", false));
});

Deno.test("a .gitignore reads the same in any encoding and line ending", () => {
  const text = "é\r\n*.o\r\n";
  for (
    const content of [
      bytes(`\ufeff${text}`),
      bytes("é\r*.o\r"),
      Buffer.from(`\ufeff${text}`, "utf16le"),
      Buffer.from(`\ufeff${text}`, "utf16le").swap16(),
      Buffer.from(text, "utf16le"),
      Buffer.from(text, "utf16le").swap16(),
    ]
  ) {
    const filter = filterOf();
    filter.setIgnoreFile("", content);
    assert(filter.excludes("é", false) && filter.excludes("a.o", false));
  }
  const filter = filterOf();
  filter.setIgnoreFile("", bytes("Icon\r\r\n"));
  assert(filter.excludes("Icon\r", false) && !filter.excludes("Icon", false));
});

Deno.test("the fingerprint follows the rules, not the order of reading", () => {
  const print = (files: [string, string][], excludes = patterns()) => {
    const filter = filterOf({ excludes });
    for (const [at, text] of files) filter.setIgnoreFile(at, bytes(text));
    return filter.fingerprint();
  };
  assert.equal(
    print([["a", "x"], ["b", "y"]]),
    print([["b", "y"], ["a", "x"]]),
  );
  const others = [
    print([]),
    print([["a", "x"]]),
    print([["b", "x"]]),
    print([], patterns("x")),
  ];
  assert.equal(new Set(others).size, others.length);
});

Deno.test("under clsync's rules a walked folder is kept, and an unwalked one is empty", () => {
  const clsyncRules = patterns("+W^(ssh)?$", "+s^empty$", "+f/keep$", "-*");
  const entries = new Map([
    ["ssh", true],
    ["ssh/keep", false],
    ["ssh/other", false],
    ["empty", true],
    ["empty/keep", false],
    ["gone", true],
  ]);
  assert.deepEqual(kept(filterOf({ clsyncRules }), entries), [
    "empty",
    "ssh",
    "ssh/keep",
  ]);
});

Deno.test("the manual's recipes do what it says", () => {
  const entries = new Map([
    [".git", true],
    ["a.c", false],
    ["out", true],
    ["out/app.js", false],
    ["out/b.c", false],
  ]);
  const keptWith = (...excludes: string[]) => {
    const filter = filterOf({ excludes: patterns(...excludes) });
    filter.setIgnoreFile("", bytes("out/\n*.js"));
    return kept(filter, entries).join(" ");
  };
  assert.equal(keptWith("!out/"), "a.c out out/b.c");
  assert.equal(keptWith("!out/", "!out/**"), "a.c out out/app.js out/b.c");
  assert.equal(keptWith("!out/", "out/*", "!out/app.js"), "a.c out out/app.js");
  assert.equal(keptWith("*", "!*/", "!*.c", ".git"), "a.c out out/b.c");
});
