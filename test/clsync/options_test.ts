import assert from "node:assert/strict";
import fc from "fast-check";
import { checkValues, warnOfIdleOptions } from "../../lib/clsync/checks.ts";
import { parseCommandLine } from "../../lib/clsync/command_line.ts";
import {
  parseBlocks,
  splitWords,
  withInherited,
} from "../../lib/clsync/config_file.ts";
import { Failure } from "../../lib/clsync/failure.ts";
import { compare, helpText, summarize } from "../../lib/clsync/help.ts";
import { optionNamed, OPTIONS } from "../../lib/clsync/options.ts";
import { Values } from "../../lib/clsync/values.ts";
import { PROJECT_ROOT, testNeeding } from "../support/mod.ts";

const parse = (line: string) => Values.from(parseCommandLine(line.split(" ")));

Deno.test("the manual's table is the table of options", () => {
  const wanted = OPTIONS.map((option) => {
    const { verdict, note } = compare(option);
    const names = `\`--${option.name}\`${
      option.short ? `, \`-${option.short}\`` : ""
    }`;
    return [names, summarize(option), `${verdict}${note && `. ${note}`}`];
  });
  const rows = Deno.readTextFileSync(`${PROJECT_ROOT}/docs/clsync.md`).split(
    "\n",
  )
    .filter((line) => line.startsWith("| `--"))
    .map((line) =>
      line.split("|").slice(1, -1).map((cell) =>
        cell.trim().replaceAll("\\", "")
      )
    );
  assert.deepEqual(rows, wanted);
});

testNeeding(
  ["clsync"],
  "every option of clsync is known, with its letter",
  () => {
    const { stdout, stderr } = new Deno.Command("clsync", { args: ["--help"] })
      .outputSync();
    const text = new TextDecoder().decode(stdout) +
      new TextDecoder().decode(stderr);
    const listed = [...text.matchAll(/\t--([\w-]+) +(?:-(\w))? *(argument)?/g)];
    assert(listed.length > 60);
    for (const [, name, letter, argument] of listed) {
      const option = optionNamed(name);
      assert.deepEqual([option?.name, option?.short], [name, letter]);
      assert.equal(
        !option?.value.startsWith("switch"),
        argument !== undefined,
        name,
      );
    }
  },
);

Deno.test("help names every option within 80 columns", () => {
  const help = helpText();
  for (const { name } of OPTIONS) assert(help.includes(`--${name}`));
  assert.deepEqual(help.split("\n").filter((line) => line.length > 80), []);
});

Deno.test("getopt's forms", () => {
  const values = parse(
    "-w5 -t 0x10 -Mdirect one -b1 -d -d --label=a=b --retr 010 -x1 -x 2,3 -z/%label%.pid -- -w two",
  );
  assert.deepEqual(
    (["delay-sync", "delay-collect", "background", "debug", "retries"] as const)
      .map((name) => values.number(name)),
    [5, 16, 1, 2, 8],
  );
  assert.equal(values.text("pid-file"), "/a=b.pid");
  assert.deepEqual(values.list("ignore-exitcode"), ["1", "2", "3"]);
  assert.deepEqual(values.handlerArguments("--"), ["one", "-w", "two"]);
  assert(parse("--exit-on-sync-skip").isOn("exit-on-sync-skipping"));
  assert.throws(() => parse("--delay=1"), /ambiguous.*--delay-sync/);
  assert.throws(() => parse("-W"), /needs a value/);
  assert.throws(() => parse("-w-1"), /whole number/);
  assert.throws(() => parse("--monitor=kqueue"), /inotify, gio/);
});

Deno.test("blocks inherit, and values name each other in any order", () => {
  const blocks = parseBlocks(
    "conf",
    "[a]\r\npid-file = /%label%.pid\nlabel=a\nretries=2\nsyslog=1\n[b]\nconfig-block-inherits=a\nlabel=%label%-b\n[loop]\nconfig-block-inherits=loop",
  );
  const warnings: string[] = [];
  const warn = (message: string) => void warnings.push(message);
  const values = parse("-r5").with(
    withInherited(blocks, "b", "", warn),
    "under",
    warn,
  );
  assert.deepEqual([values.text("pid-file"), values.number("retries")], [
    "/nolabel-b.pid",
    5,
  ]);
  assert.match(warnings.join(), /"syslog" is no option/);
  assert.equal(withInherited(blocks, "loop", "a", warn).get("retries"), "2");
  assert.throws(
    () => withInherited(blocks, "loop", "", warn),
    /inherits from itself/,
  );
  assert.throws(() => parseBlocks("conf", "[a]\nnonsense"), /conf:2/);
  assert.deepEqual(splitWords(`-a  '*' "b c" --exclude='*'`), [
    "-a",
    "*",
    "b c",
    "--exclude=*",
  ]);
});

Deno.test("confinement is refused where it cannot hold, and 0 turns it off", () => {
  for (
    const [line, message] of [
      ["--socket-auth=pam", /SocketUser=/],
      ["--check-execvp-arguments", /needs --splitting/],
      ["--secure-splitting -Mdirect", /--mode=direct/],
      ["--splitting=yes", /takes off, thread, process/],
    ] as const
  ) assert.throws(() => checkValues(parse(line)), message);
  for (const { name } of OPTIONS.filter((option) => option.confines)) {
    for (const nothing of ["", "0"]) {
      assert(!parse(`--${name}=${nothing}`).asks(name));
    }
  }
  const warnings: string[] = [];
  const tuning = "--permit-mprotect --add-permitted-hook-files=x";
  for (const line of [tuning, `${tuning} --secure-splitting`]) {
    warnOfIdleOptions(parse(line), (message) => warnings.push(message));
  }
  assert.equal(warnings.length, 2);
});

Deno.test("any configuration is read, or refused with a message", () => {
  const piece = fc.constantFrom(
    "[default]\n",
    "[",
    "]",
    "\n",
    "=",
    " ",
    "%",
    "label",
    "%label%",
    "retries",
    "--",
    "'",
    "config-block-inherits",
    "default",
    "\0",
  );
  fc.assert(
    fc.property(fc.array(piece, { maxLength: 30 }), (pieces) => {
      try {
        const blocks = parseBlocks("conf", `[default]\n${pieces.join("")}`);
        parse("-q").with(
          withInherited(blocks, "default", "", () => {}),
          "under",
          () => {},
        );
      } catch (error) {
        assert(error instanceof Failure);
      }
    }),
    { seed: 1, numRuns: 2000 },
  );
});
