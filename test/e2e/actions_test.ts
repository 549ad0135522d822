import assert from "node:assert/strict";
import { existsSync } from "node:fs";
import {
  processesUnder,
  randomBytes,
  Sandbox,
  until,
  writeTree,
} from "../support/mod.ts";
import { flush } from "../support/status.ts";

function configure(box, actions) {
  const destinations = [{ hostname: "dev1", destinationLocation: "app" }];
  writeTree(box.src, {
    ".sicksync-config.json": JSON.stringify({
      destinations,
      excludes: ["*.log"],
      actions,
    }),
  });
}

Deno.test("actions run after the batch has landed, with its paths, and not when nothing changed", async () => {
  await using box = new Sandbox();
  const dev1 = await box.remote();
  configure(box, {
    onSessionDidStart: { remote: 'echo "start in $PWD"' },
    onSyncDidFinish: {
      remote:
        'echo "size $(($(wc -c <big)))"; cat "$SICKSYNC_CHANGED_FILE0" >../changed; printf "warning" >&2',
      local: 'echo "$SICKSYNC_CHANGED_COUNT for $SICKSYNC_TARGET in $PWD"',
    },
  });
  writeTree(box.src, { big: randomBytes(5_000_000), "$(touch pwned)\n;": "" });
  const { output } = await box.ok(["once"], { cwd: box.src });
  assert.match(
    output,
    new RegExp(
      `dev1.*start in ${
        dev1.path("app")
      }\n[^]*dev1.*size 5000000\n[^]*local.*2 for dev1:app in ${box.src}\n`,
    ),
  );
  assert.match(output, /dev1.*warning\n/);
  assert.equal(
    Deno.readTextFileSync(dev1.path("changed")),
    "$(touch pwned)\n;\0big\0",
  );
  assert(!existsSync(dev1.path("app/pwned")));

  writeTree(box.src, { "ignored.log": "" });
  const again = await box.ok(["once"], { cwd: box.src });
  assert.match(again.output, /start in/);
  assert.doesNotMatch(again.output, /size|local/);
});

Deno.test("saves during a run are synced at once, and cause exactly one more run", async () => {
  await using box = new Sandbox();
  const dev1 = await box.remote();
  configure(box, {
    onSyncDidFinish: {
      remote:
        "echo begin $SICKSYNC_CHANGED >>../runs; until [ -e ../go ]; do sleep 0.05; done; echo end >>../runs",
    },
  });
  const runs = () => Deno.readTextFileSync(dev1.path("runs"));
  writeTree(box.src, { a: "" });
  box.start([], { cwd: box.src });
  await until(() => runs() === "begin a\n");
  for (const name of ["b", "c"]) {
    writeTree(box.src, { [name]: "" });
    await until(() => existsSync(dev1.path("app", name)));
  }
  await flush(box);
  writeTree(dev1.home, { go: "" });
  await until(() => runs().match(/end/g).length === 2);
  await flush(box);
  assert.equal(runs(), "begin a\nend\nbegin b c\nend\n");
});

Deno.test("a failed action is shown, its output is made harmless, and once exits 1", async () => {
  await using box = new Sandbox();
  await box.remote();
  configure(box, {
    onSyncDidFinish: {
      remote: String.raw`printf '\033]0;title\007\n'; exit 7`,
    },
  });
  writeTree(box.src, { "name\x1b[2J": "" });
  const { code, output } = await box.run(["once", "-v"], { cwd: box.src });
  assert.equal(code, 1);
  assert.match(output, /onSyncDidFinish on dev1 failed with exit code 7/);
  assert.match(output, /name\\x1b\[2J/);
  assert(!output.includes("\x1b") && !output.includes("\x07"), output);
});

Deno.test("a server started by an action holds nothing up, and a running action ends with its client", async () => {
  await using box = new Sandbox();
  const dev1 = await box.remote();
  configure(box, {
    onSessionDidStart: { remote: "sleep 601 &" },
    onSyncDidFinish: { remote: "echo building; sleep 602" },
  });
  writeTree(box.src, { a: "" });
  const client = box.start([], { cwd: box.src });
  const isRunning = (command) =>
    processesUnder(dev1.folder).some((process) =>
      process.command.startsWith(command)
    );
  await until(() => isRunning("sleep 602"));
  await client.stop("SIGINT");
  await until(() => !isRunning("sleep 602"));
  assert(isRunning("sleep 601"));
});
