import assert from "node:assert/strict";
import { COMMANDS } from "../../lib/cli/commands.ts";
import { commandHelp } from "../../lib/cli/help.ts";
import { once } from "../../lib/cli/once.ts";
import {
  asksForHelp,
  parseArguments,
  UnknownFlag,
} from "../../lib/cli/parse_arguments.ts";
import { UserError } from "../../lib/system/errors.ts";

const parse = (line: string) => parseArguments("once", once, line.split(" "));

Deno.test("flags take getopt's forms, anywhere on the line", () => {
  const { flags, operands } = parse(
    "a -gDn --exclude -x b --exclude=c=d --monitor poll -- --yes",
  );
  assert.deepEqual(operands, ["a", "b", "--yes"]);
  assert.deepEqual(flags.exclude, ["-x", "c=d"]);
  assert.deepEqual(
    [flags.all, flags["no-delete"], flags["dry-run"], flags.monitor, flags.yes],
    [true, true, true, "poll", false],
  );
});

Deno.test("a flag that is unknown or ill-formed is refused", () => {
  for (const line of ["-vz", "--constructor", "--no"]) {
    assert.throws(() => parse(line), UnknownFlag);
  }
  for (const line of ["--yes=no", "--exclude", "--exclude=", "--monitor x"]) {
    assert.throws(() => parse(line), UserError);
  }
});

Deno.test("-h is help unless it is a value or the command's own", () => {
  assert(asksForHelp(["--bad", "-h"], once.flags));
  assert(!asksForHelp(["--exclude", "-h"], once.flags));
  assert(!asksForHelp(["-h"], { host: { short: "h", value: "H", help: "" } }));
});

Deno.test("every command has help with an example, and a row in the manual", async () => {
  const manual = Deno.readTextFileSync(
    new URL("../../docs/commands.md", import.meta.url),
  );
  for (const [name, load] of COMMANDS) {
    const command = await load();
    assert.match(commandHelp(name, command), /Examples:\n.*sicksync /);
    assert(manual.includes(`| \`${name}`), name);
  }
});
