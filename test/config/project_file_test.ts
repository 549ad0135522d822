import assert from "node:assert/strict";
import fc from "fast-check";
import { parseJsonDocument } from "../../lib/config/json_document.ts";
import { Place } from "../../lib/config/place.ts";
import { readProject } from "../../lib/config/project_file.ts";
import { projectTemplate } from "../../lib/config/templates.ts";
import { describeError, UserError } from "../../lib/system/errors.ts";

function read(text: string) {
  return readProject(new Place(parseJsonDocument("/p/c.json", text)), "web");
}

const ONE = '"destinations": [{ "hostname": "h", "destinationLocation": "x" }]';
const FULL = `{
  "version": 1, // a comment
  "project": "web",
  "sourceLocation": "src/",
  "destinations": [
    { "hostname": "dev2", "destinationLocation": "/srv/web/", "username": "deploy", "port": "2222",
      "identityFile": "keys/k", "sshOptions": ["-C"], "agentDirectory": "~/agent" },
    { "destinationLocation": "../copy" },
  ],
  "excludes": ["*.log",
    "./build"],
  "ignoreGitignore": false, "delete": false, "followSymLinks": true, "oneFileSystem": true,
  "standbyFile": "hold", "collectDelayMs": 250, "daemon": true, "secret": "s",
  "actions": { "onSyncDidFinish": { "remote": "make", "local": "echo done" } },
}`;

Deno.test("every key reaches the project", () => {
  const { config, advice } = read(FULL);
  assert.deepEqual(config, {
    alias: "web",
    source: "/p/src",
    readFrom: ["/p/c.json"],
    destinations: [{
      target: "deploy@dev2:/srv/web",
      path: "/srv/web",
      host: {
        hostname: "dev2",
        username: "deploy",
        port: 2222,
        identityFile: "/p/keys/k",
        sshOptions: ["-C"],
        agentDirectory: "~/agent",
      },
    }, { target: "/copy", host: null, path: "/copy" }],
    rules: {
      excludes: [
        { file: "/p/c.json", line: 10, text: "*.log" },
        { file: "/p/c.json", line: 11, text: "/build" },
      ],
      rsyncRules: [],
      clsyncRules: [],
      useGitignore: false,
      gitView: false,
    },
    delete: false,
    followSymLinks: true,
    oneFileSystem: true,
    standbyFile: "/p/hold",
    collectDelayMs: 250,
    actions: {
      onSyncDidFinish: {
        remote: { shell: "make" },
        local: { shell: "echo done" },
      },
    },
    daemon: true,
    notices: [],
  });
  assert.match(advice.join(), /^\/p\/c.json:13:\d+: "secret" is not needed: /);
});

Deno.test("an error points at its cause, marked here with ^", () => {
  const at = (more: string) =>
    `{ "destinations": [{ "destinationLocation": "x", ${more} }] }`;
  for (
    const [marked, wanted] of [
      ['{\r\n ^"destinatons": [] }', 'Did you mean "destinations"?'],
      [at('^"host": "h"'), 'unknown key "host". Did you mean "hostname"?'],
      [
        `{ ${ONE}, "actions": { ^"onSyncDidFinsh": {} } }`,
        '"onSyncDidFinish"?',
      ],
      [`{ ${ONE}, ^"__proto__": {} }`, 'unknown key "__proto__"'],
      ["^{}", '"destinations" is missing'],
      ["^[]", "the file cannot be an empty list"],
      ["^null", "the file cannot be null"],
      ['{ "destinations": ^[] }', "1 to 256"],
      ['{ "destinations": [^7] }', 'an entry of "destinations" cannot be'],
      ['{ "destinations": [^"h:"] }', "names no folder"],
      [at('"via": ^"sudo -n"'), "a list of words"],
      [at('"via": ["sudo"], "port": ^22'), 'there is no "hostname"'],
      [
        '{ "destinations": [{ "destinationLocation": "docker://a/b", "via": ^["sudo"] }] }',
        "says how to get there too",
      ],
      [
        '{ "destinations": [^{ "hostname": "h" }] }',
        '"destinationLocation" is',
      ],
      [at('"hostname": "h", "port": ^"ssh"'), "from 1 to 65535"],
      [at('"hostname": "h", "port": ^"70000"'), "from 1 to 65535"],
      [at('"hostname": "h", "port": ^22.5'), "whole number"],
      [at('"hostname": ^""'), "not empty"],
      [at('"port": ^22'), 'there is no "hostname"'],
      ['{ "destinations": [{ "destinationLocation": ^"h:x" }] }', "a host"],
      [at('"hostname": "h:22"').replace("[", "[^"), "not a host name"],
      [`{ ${ONE},\n\n  "delete": ^"no" }`, "true or false"],
      [`{ ${ONE}, "actions": ^"make" }`, "an object"],
      [`{ ${ONE}, "project": ^"a/b" }`, "no / or :"],
      [`{ ${ONE}, "rulesFile": ^"gone" }`, "there is no file /p/gone"],
      [`{ "later": 0, "version": ^2 }`, "upgrade sicksync"],
      [`{ ${ONE}, "delete": true, ^"delete": false }`, "given twice"],
      [`{ ${ONE}\n ^"delete": true }`, "a comma is missing"],
      [`{ ${ONE}, ^“delete”: true }`, "plain double quotes"],
      [`{ ${ONE}, "project": ^"caf\ufffd" }`, "not UTF-8"],
      [`{ ${ONE}^`, "a } is missing"],
      [`${"[".repeat(32)}^${"[".repeat(100_000)}`, "over 32 brackets"],
    ]
  ) {
    const before = marked.split("^")[0].split("\n");
    const position = `/p/c.json:${before.length}:${
      before.at(-1)!.length + 1
    }: `;
    assert.throws(() => read(marked.replace("^", "")), (error) => {
      const said = describeError(error);
      assert(said.startsWith(position) && said.includes(wanted), said);
      return error instanceof UserError;
    }, marked);
  }
  assert.throws(
    () => read(`{ ${ONE},\n"excludes": ["[a"] }`),
    /json:2: .*nothing/,
  );
});

Deno.test("destinations that would look alike are told apart, and equal ones refused", () => {
  const targets = (...ports: number[]) =>
    read(JSON.stringify({
      destinations: ports
        .map((port) => ({ hostname: "h", destinationLocation: "x", port })),
    })).config.destinations.map(({ target }) => target);
  assert.deepEqual(targets(1, 2), ["h:x", "h:x (port 2)"]);
  assert.throws(() => targets(1, 1), /named twice/);
});

Deno.test("the examples in a new file work when they are switched on", () => {
  const text = projectTemplate({
    alias: "web",
    mode: "push",
    destinations: [{ destinationLocation: "/copy" }],
    excludes: [],
    delete: true,
  });
  assert.deepEqual(read(text).config.actions, {});
  const { actions } = read(text.replace(/\/\/ ("\w+": )/g, "$1")).config;
  assert.deepEqual(actions.onSyncDidFinish?.remote, { shell: "make" });
});

Deno.test("a damaged file gives a project or a UserError", () => {
  const damage = fc.oneof(
    fc.json({ maxDepth: 1 }),
    fc.constantFrom(...'{}[],:"\\/*\n\0', ""),
  );
  const tokens = FULL.split(/("[^"]*"|\w+|\S)/);
  fc.assert(
    fc.property(fc.nat(tokens.length), damage, (at, put) => {
      try {
        assert(read(tokens.toSpliced(at, 1, put).join("")).config.source);
      } catch (error) {
        if (!(error instanceof UserError)) throw error;
        assert.match(error.message, /^\/p\/c.json:\d+/);
      }
    }),
    { seed: 1, numRuns: 1500 },
  );
});
