// The README's and the guide's commands, as they are printed.
import assert from "node:assert/strict";
import { existsSync } from "node:fs";
import { dirname, join } from "node:path";
import { Engine, ENGINE_NEEDS } from "../support/docker.ts";
import { PROJECT_ROOT, testedBuild } from "../support/executable.ts";
import {
  readFiles,
  Sandbox,
  testNeeding,
  untilSameTree,
  writeTree,
} from "../support/mod.ts";

const read = (page) => Deno.readTextFileSync(join(PROJECT_ROOT, page));

const blocksOf = (text, language) =>
  [...text.matchAll(new RegExp(`^\`\`\`${language}\n(.*?)^\`\`\``, "gms"))]
    .map(([, block]) => block);

const [ON_HOSTS, IN_CONTAINER] = read("docs/guide.md").split(
  "## Develop in a container",
);

async function withProject(box) {
  const web = join(box.home, "code/web");
  writeTree(web, {
    "hello.c":
      '#include <stdio.h>\nint main(void) { puts("Hello"); return 0; }\n',
    "Makefile": "test: hello\n\t./hello\n",
    "index.html": "<h1>Welcome</h1>\n",
    ".gitignore": ".env\nhello\nreport.txt\nreloads\n",
    ".env": "SECRET=1\n",
  });
  await box.ok(["init", "-q", web], { program: "git" });
  Deno.symlinkSync(testedBuild().path, join(box.bin, "sicksync"));
  return web;
}

/** What a command says only if it has to wait, or if a sync or an action happens to be under way. */
const CHANCE_REMARK =
  /^sicksync: .*(waiting: |--timeout SECONDS|add --actions)|: (synced .*|watching|up to date)$/;

/** Figures differ from run to run, and so does the order of lines from several hosts. */
const shapeOf = (output) =>
  output.replaceAll(/\d[\d.]* m?s\b/g, "TIME")
    .replaceAll(/(?<![a-z\d])\d[\d.]+/g, "N")
    .replaceAll(/ +/g, " ").split("\n").filter((line) =>
      line && !CHANCE_REMARK.test(line)
    ).sort();

async function follow(box, text) {
  let cwd = box.home;
  const steps = blocksOf(text, "console").join("").split(/^\$ /m).slice(1);
  assert(steps.length > 0);
  for (const step of steps) {
    const [command, ...shown] = step.split("\n");
    if (command.startsWith("cd ~/")) {
      cwd = join(box.home, command.slice(5));
      continue;
    }
    const { code, stdout } = await box.run(["-c", `exec 2>&1; ${command}`], {
      program: "sh",
      cwd,
    });
    assert.deepEqual(
      [command, code, ...shapeOf(stdout.replaceAll(box.home, "/home/me"))],
      [
        command,
        /# exits 1/.test(command) ? 1 : 0,
        ...shapeOf(shown.join("\n")),
      ],
    );
  }
}

testNeeding(["git", "make", "cc"], "the guide's tasks on hosts", async () => {
  await using box = new Sandbox();
  await withProject(box);
  await box.remote("dev1");
  await box.remote("dev2");
  await follow(box, ON_HOSTS);
});

testNeeding(
  ["git", ...ENGINE_NEEDS],
  "the guide's task in a container",
  async () => {
    await using box = new Sandbox();
    await withProject(box);
    await using engine = await Engine.start(box);
    await engine.run("api");
    await follow(box, IN_CONTAINER);
  },
);

testNeeding(["git", "make", "cc"], "the README's commands", async () => {
  await using box = new Sandbox();
  const web = await withProject(box);
  const dev1 = await box.remote("dev1");
  const [daily, noServer, tests] = blocksOf(read("README.md"), "sh");
  const { stdout } = await box.ok(["-ec", daily], { program: "sh" });
  assert.match(stdout, /^Hello$/m);
  assert(existsSync(dev1.path("web/hello")) && !readFiles(web).hello);

  // `test/run` has built with that very script, so a stand-in only puts the build in its place.
  writeTree(box.root, {
    "compile.sh": {
      content: "#!/bin/sh\nmkdir dist && cp -P bin/sicksync dist/\n",
      mode: 0o755,
    },
    "docs/guide.md": ON_HOSTS,
  });
  box.start(["-c", noServer.replace("/tmp/", "./")], { program: "sh" });
  await untilSameTree(box.path("docs"), box.path("docs-copy"));
  assert(read(".ci/run").includes(tests.trim()));
});

Deno.test("every link between the pages of the manual leads to a file or a heading", () => {
  const pages = [...Deno.readDirSync(join(PROJECT_ROOT, "docs"))]
    .filter(({ isFile }) => isFile).map(({ name }) => `docs/${name}`);
  const anchorsOf = (page) =>
    [...read(page).matchAll(/^#+ (.*)/gm)].map(([, heading]) =>
      heading.toLowerCase().replaceAll(/[^\w -]/g, "").replaceAll(" ", "-")
    );
  const broken = ["README.md", ...pages].flatMap((page) =>
    [...read(page).matchAll(/\]\((?!https?:)([^)#]*)#?([^)]*)\)/g)]
      .filter(([, file, anchor]) => {
        const target = file ? join(dirname(page), file) : page;
        return !existsSync(join(PROJECT_ROOT, target)) ||
          anchor && !anchorsOf(target).includes(anchor);
      }).map(([link]) => page + link)
  );
  assert.deepEqual(broken, []);
});
