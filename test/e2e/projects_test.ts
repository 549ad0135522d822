import assert from "node:assert/strict";
import { Buffer } from "node:buffer";
import {
  ACCOUNT,
  listTree,
  NOBODY,
  readFiles,
  Sandbox,
  testNeeding,
  writeScript,
  writeTree,
} from "../support/mod.ts";

const NAME = ".sicksync-config.json";

/** Makes a project in the home folder that syncs to `copies/<name>`. */
function project(box: Sandbox, name: string, settings = {}): string {
  const destinations = [{ destinationLocation: box.path("copies", name) }];
  writeTree(box.home, {
    [`${name}/${NAME}`]: JSON.stringify({ destinations, ...settings }),
    [`${name}/deep/file`]: name,
  });
  return `${box.home}/${name}`;
}

async function listed(box: Sandbox): Promise<Record<string, unknown>[]> {
  return JSON.parse((await box.ok(["list", "--json"])).stdout).projects;
}

async function refused(
  box: Sandbox,
  args: string[],
  said: RegExp,
  cwd?: string,
) {
  const { code, stderr } = await box.run(args, { cwd });
  assert.match(stderr, said);
  assert.equal(code, 2);
}

Deno.test("init writes a project that syncs by its alias", async () => {
  await using box = new Sandbox();
  const dev1 = await box.remote("dev1");
  writeTree(box.src, { "a.txt": "a", "b.log": "b" });
  await box.ok([
    ...["init", "../copy", "-u", ACCOUNT, "-h", "dev1", "-p", "work/web"],
    ...["--alias", "web", "--exclude", "*.log"],
  ], { cwd: box.src });
  await box.ok(["once", "web"]);
  assert.deepEqual(readFiles(dev1.path("work/web")), { "a.txt": "a" });
  assert.deepEqual(readFiles(box.path("copy")), { "a.txt": "a" });
  assert.deepEqual(await listed(box), [{
    alias: "web",
    active: true,
    location: box.src,
    source: box.src,
    destinations: [box.path("copy"), `${ACCOUNT}@dev1:work/web`],
    error: null,
  }]);

  await refused(box, ["init", "dev1:x"], /exists already/, box.src);
  await refused(box, ["init", "dev1:x"], /home folder/, box.home);
  const cwd = box.path("other");
  writeTree(cwd, {});
  await refused(box, ["init", "dev1:x", "--alias=web"], /is taken by/, cwd);
  await refused(box, ["init"], /needs a destination/, cwd);
  await refused(box, ["init", "./inside"], /overlaps/, cwd);
  await refused(
    box,
    ["init", "dev1:x", "--port=0"],
    /: "port" cannot be 0/,
    cwd,
  );
  assert.deepEqual(listTree(cwd), []);
});

Deno.test("the search goes upward, then to the active projects of the list", async () => {
  await using box = new Sandbox();
  await refused(box, ["once"], /sicksync init/, box.home);
  const [web] = ["web", "api", "idle"].map((name) => project(box, name));
  writeTree(box.home, {
    [NAME]: JSON.stringify({
      projects: [
        { alias: "web", location: "~/web" },
        { alias: "typo", locaton: "~/web" },
        { location: "api", active: true },
        { alias: "idle", location: "~/idle", active: false },
      ],
    }),
    "elsewhere/": {},
  });
  await box.ok(["once"], { cwd: `${web}/deep` });
  assert.deepEqual(readFiles(box.path("copies")), { "web/deep/file": "web" });

  const all = await box.run(["once"], { cwd: `${box.home}/elsewhere` });
  assert.match(all.output, /json:1:\d+: unknown key "locaton".*"location"/);
  assert.notEqual(all.code, 0);
  assert.deepEqual(Object.values(readFiles(box.path("copies"))), [
    "api",
    "web",
  ]);
  await refused(box, ["once", "idel"], /Did you mean "idle"/);

  writeTree(box.home, { [NAME]: "{ broken" });
  await box.ok(["once"], { cwd: web });
  project(box, ".");
  await refused(box, ["once"], /cannot sync that folder itself/, box.home);
});

testNeeding(
  ["root"],
  "a stranger's file above the folder is not obeyed",
  async () => {
    await using box = new Sandbox();
    const web = project(box, "web");
    Deno.chownSync(`${web}/${NAME}`, NOBODY, NOBODY);
    await refused(box, ["once"], /belongs to another user/, `${web}/deep`);
    await box.ok(["once", ".."], { cwd: `${web}/deep` });
  },
);

Deno.test("add and remove keep comments, encoding, mode and a symlink", async () => {
  await using box = new Sandbox();
  const [web] = ["web", "api"].map((name) => project(box, name));
  const lines = (...entries: string[]) =>
    ["\ufeff// mine", '{ "projects": [', ...entries, "] }"].join("\r\n");
  const api = '  { "alias": "api", "location": "~/api" }';
  const text = lines(`${api} // née back end`);
  writeTree(box.home, {
    "dotfiles/list": { content: Buffer.from(text, "utf16le"), mode: 0o640 },
    [NAME]: { link: "dotfiles/list" },
  });
  const file = `${box.home}/dotfiles/list`;
  const saved = () => Buffer.from(Deno.readFileSync(file)).toString("utf16le");

  await box.ok(["add-project"], { cwd: `${web}/deep` });
  await box.ok(["add", "site", web]);
  await box.ok(["add", "site", "--inactive"]);
  const edited = lines(
    `${api}, // née back end`,
    '  { "alias": "site", "location": "~/web", "active": false }',
  );
  assert.equal(saved(), edited);
  assert.match(
    (await box.ok(["info", "site"])).stdout,
    /^site +~\/web +\(inactive/,
  );
  await refused(box, ["add", "api", web], /"api" is taken by ~\/api/);
  await refused(box, ["add", box.src], /no project in/);
  await refused(box, ["remove-project", "api", "stie"], /Did you mean "site"/);
  assert.equal(saved(), edited);

  await box.ok(["rm", "site"]);
  assert.equal(saved(), text);
  assert(Deno.lstatSync(`${box.home}/${NAME}`).isSymlink);
  assert.equal(Deno.statSync(file).mode! & 0o777, 0o640);
  assert.deepEqual(listTree(`${box.home}/dotfiles`), ["list"]);
});

Deno.test("projects that are added at once all get in, and a moved one is found again", async () => {
  await using box = new Sandbox();
  const names = [..."abcdef"];
  await Promise.all(names.map((name) => box.ok(["add", project(box, name)])));
  Deno.renameSync(`${box.home}/a`, box.path("a"));
  await box.ok(["add", "./a"]);
  const projects = await listed(box);
  assert.deepEqual(projects.map(({ alias }) => alias).sort(), names);
  assert(projects.every(({ error }) => error === null));
});

Deno.test("config sets a value only if it is valid, and checks what an editor leaves", async () => {
  await using box = new Sandbox();
  const cwd = box.path("it's $here");
  const text = (more: string) =>
    `{\n  // why\n  "destinations": [{ "destinationLocation": "/a" }]${more}\n}`;
  writeTree(cwd, { [NAME]: text("") });
  await box.ok([
    ...["config", "--set", "delete=false"],
    ...["--set", "destinations.0.destinationLocation=/b"],
  ], { cwd });
  await refused(
    box,
    ["config", "--set", "delete=no"],
    /Nothing was changed/,
    cwd,
  );
  const wanted = text(',\n  "delete": false').replace("/a", "/b");
  assert.equal(
    (await box.ok(["config"], { cwd })).stdout,
    `// ${cwd}/${NAME}\n${wanted}\n`,
  );

  writeScript(box.path("bin/editor"), 'echo "$1" >>"$2"');
  const edit = await box.run(["config"], { cwd, env: { EDITOR: "editor 7" } });
  assert.match(edit.stderr, /json:5:2: there is more text/);
  assert.equal(edit.code, 2);
});

Deno.test("why names the rule, and a sync agrees with it", async () => {
  await using box = new Sandbox();
  const cwd = project(box, "web", {
    excludes: ["!dist"],
    excludesFile: "more",
    rulesFile: "rules",
  });
  const reasons = {
    "a.c": "is synced: no rule excludes it",
    "dist/a.js": "is synced: no rule excludes it",
    "out/a.js":
      'is not synced: its folder out is excluded by "out/" (.gitignore:2)',
    "deep/a.o": 'is synced: included by "!a.o" (deep/.gitignore:1)',
    "a.tmp": 'is not synced: excluded by "*.tmp" (more:2)',
    "a12": 'is not synced: excluded by "-f[0-9]{2}$" (rules:1)',
    ".a.c.swp": 'is not synced: excluded by ".*.sw[a-px]" (default excludes)',
    ".sicksync-tmp-1":
      "is not synced: it has the name of sicksync's temporary files",
  };
  const paths = Object.keys(reasons);
  writeTree(cwd, {
    ...Object.fromEntries(paths.map((path) => [path, ""])),
    ".gitignore": "dist/\nout/\n*.o",
    "deep/.gitignore": "!a.o",
    more: Buffer.from("\ufeff# more\r\n*.tmp\r\n", "utf16le"),
    rules: "\ufeff-f[0-9]{2}$\r\n",
  });
  const { stdout } = await box.ok(["why", ...paths], { cwd });
  await box.ok(["once"], { cwd });
  const copy = listTree(box.path("copies/web"));
  Object.entries(reasons).forEach(([path, reason], at) => {
    assert.equal(stdout.split("\n")[at], `${path} ${reason}`);
    assert.equal(copy.includes(path), reason.startsWith("is synced"), path);
  });
  const afar = await box.ok(["why", `${cwd}/new/out/`, "--json"]);
  assert.equal(JSON.parse(afar.stdout).rule.text, "out/");
  await refused(box, ["why", ".."], /outside the source/, cwd);
});
