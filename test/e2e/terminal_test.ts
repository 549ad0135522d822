import assert from "node:assert/strict";
import { existsSync } from "node:fs";
import {
  isAlive,
  Sandbox,
  testNeeding,
  until,
  writeTree,
} from "../support/mod.ts";
import {
  runningProjects,
  setUpProjects,
  writeConfig,
} from "../support/projects.ts";
import { Terminal } from "../support/terminal.ts";

testNeeding(
  ["tmux"],
  "the view keeps one line a destination, and goes with its terminal",
  async () => {
    await using box = new Sandbox();
    const terminal = await Terminal.open(box, { columns: 40 });
    await terminal.type("sicksync ./src ./one ./two");
    await terminal.waitFor(/one +watching.*\n.*two +watching/);
    writeTree(box.src, { "a.txt": "" });
    const screen = await terminal.waitFor(
      /(synced a\.txt[^]*){2}one +watching +[\d.]+ m?s\n.*two +watching +[\d.]+ m?s$/,
    );
    assert.equal(screen.match(/watching/g)?.length, 2, screen);
    assert(!(await terminal.screen("-e")).includes("\x1b["), "NO_COLOR is set");

    const [{ pid }] = await runningProjects(box);
    await terminal.tmux("kill-server");
    await until(() => !isAlive(pid));
  },
);

testNeeding(
  ["tmux"],
  "first-contact questions come one at a time under --all",
  async () => {
    await using box = new Sandbox();
    setUpProjects(box, "web", "api");
    writeTree(box.root, { "web-copy/old": "", "api-copy/old": "" });
    const terminal = await Terminal.open(box);
    await terminal.type('sicksync once --all; echo "exit $?"');
    const screen = await terminal.waitFor(/ old\n[^]*\[y\/N\]$/);
    const first = /\[(\w+)\] This is the first sync/.exec(screen)![1];
    await terminal.type("y");
    await terminal.waitFor(/\[y\/N\] y\n[^]*\[y\/N\]$/);
    await terminal.type("");
    await terminal.waitFor(/exit 3/);
    for (const alias of ["web", "api"]) {
      assert.equal(existsSync(box.path(`${alias}-copy/old`)), alias !== first);
    }
  },
);

testNeeding(
  ["tmux"],
  "--daemon asks its starter, and Ctrl-C at the question changes nothing",
  async () => {
    await using box = new Sandbox();
    writeTree(box.root, { "src/a": "", "copy/old": "" });
    const terminal = await Terminal.open(box);
    await terminal.type("sicksync --daemon ./src ./copy");
    await terminal.waitFor(/\[y\/N\]$/);
    await terminal.type("", "C-c");
    await terminal.waitFor(/\^C[^]*\$$/);
    await until(async () => (await runningProjects(box)).length === 0);
    assert(existsSync(box.path("copy/old")));

    await terminal.type("sicksync --daemon ./src ./copy");
    await terminal.waitFor(/\[y\/N\]$/);
    await terminal.type("yes");
    await terminal.waitFor(/Running in the background/);
    await box.ok(["flush"]);
    assert(!existsSync(box.path("copy/old")));
  },
);

testNeeding(
  ["tmux"],
  "children take turns to ask for a passphrase",
  async () => {
    await using box = new Sandbox();
    const dev1 = await box.remote("dev1");
    await box.ok(["-p", "-P", "", "-N", "sesame", "-f", box.identityFile], {
      program: "ssh-keygen",
    });
    setUpProjects(box, "web", "api");
    writeConfig(box.path("web"), ["dev1:web"]);
    writeConfig(box.path("api"), ["dev1:api"]);
    const terminal = await Terminal.open(box);
    await terminal.type("sicksync --all");
    await terminal.waitFor(/passphrase.*:$/);
    await terminal.type("sesame");
    await terminal.waitFor(/passphrase[^]*passphrase.*:$/);
    await terminal.type("sesame");
    const screen = await terminal.waitFor(/watching.*\n.*watching/);
    assert.doesNotMatch(screen, /sesame/);
    assert(existsSync(dev1.path("web/a")) && existsSync(dev1.path("api/a")));
  },
);

testNeeding(
  ["tmux"],
  "a narrow terminal gets messages and help broken between words",
  async () => {
    await using box = new Sandbox();
    writeTree(box.root, { "src/a": "", "copy/old": "" });
    const terminal = await Terminal.open(box, { columns: 40 });
    await terminal.type("sicksync run -h; sicksync -z . ./b");
    await terminal.waitFor(/Unknown flag/i);
    await terminal.type("sicksync once . ./src/x; echo $?");
    const lines = (await terminal.waitFor(/\n3\n/)).split("\n");
    assert.deepEqual(
      lines.filter((line) =>
        line.length > 40 &&
        line.replace(/".*?"|'.*?'/g, "q").trim().replace(/ \\$/, "").includes(
          " ",
        )
      ),
      [],
    );
  },
);

const SHELLS = {
  bash: ["bash --norc", 'eval "$(sicksync completions bash)"'],
  zsh: [
    "zsh -f",
    'autoload compinit; compinit -uD; eval "$(sicksync completions zsh)"',
  ],
  fish: ["fish --no-config", "sicksync completions fish | source"],
};
for (const [name, [shell, setUp]] of Object.entries(SHELLS)) {
  testNeeding(["tmux", name], `Tab completes in ${name}`, async () => {
    await using box = new Sandbox();
    setUpProjects(box, "quux");
    writeTree(box.root, { "zebra/": {} });
    const terminal = await Terminal.open(box, { shell });
    await terminal.type(`${setUp}; echo loaded' now'`);
    await terminal.waitFor(/loaded now/);
    for (
      const [typed, wanted] of [
        ["-v onc", "-v once"],
        ["trash res", "trash restore"],
        ["once --check", "once --checksum"],
        ["--monitor p", "--monitor poll"],
        ["flush qu", "flush quux"],
        ["once ./ze", "once ./zebra/"],
      ]
    ) {
      await terminal.type(`sicksync ${typed}`, "Tab");
      await terminal.waitFor(RegExp(`sicksync ${wanted}$`));
      await terminal.type("", "C-u");
    }
  });
}
