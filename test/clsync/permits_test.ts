import assert from "node:assert/strict";
import { parseCommandLine } from "../../lib/clsync/command_line.ts";
import { allows, permitsOf } from "../../lib/clsync/launcher/permits.ts";
import { Settings } from "../../lib/clsync/settings.ts";
import { Values } from "../../lib/clsync/values.ts";

/** Which of the command lines may run under these options. */
function allowed(options: string, lines: string[]): string[] {
  const values = Values.from(
    parseCommandLine(`-W/usr -S/h ${options}`.split(" ")),
  );
  const permits = permitsOf(new Settings(values, "/"), "/lists/\\d+");
  return lines.filter((line) => allows(permits, line.split(" ")));
}

Deno.test("only a path in the tree and a number may vary in mode simple", () => {
  const good = [
    "/h sync a.b 256 /usr/x",
    "/h sync a.b 2 /usr",
    "/h sync a.b 2 /usr/a\n(b",
    "/hook a.b",
  ];
  assert.deepEqual(
    allowed("-Msimple -la.b --exit-hook=/hook", [
      ...good,
      "/other sync a.b 256 /usr/x",
      "/h sync aXb 256 /usr/x",
      "/h sync a.b -x /usr/x",
      "/h sync a.b 256 /usr2",
      "/h sync a.b 256 /usr/../etc",
      "/h sync a.b 256 x",
      "/h sync a.b 256",
      "/hook other",
      "/hook a.b more",
    ]),
    good,
  );
});

Deno.test("a list is one of the service's own, and no path is an option", () => {
  const good = ["/h --from=/lists/1 a b/c end", "/h --from=/lists/2 ./-a end"];
  assert.deepEqual(
    allowed("-Mshell -- --from=%INCLUDE-LIST-PATH% %INCLUDE-LIST% end", [
      ...good,
      "/h --from=/etc/passwd a end",
      "/h --from=/lists/1/../../x a end",
      "/h --from=/lists/1 a -e end",
      "/h --from=/lists/1 ../a end",
      "/h --from=/lists/1 a end more",
    ]),
    good,
  );
});

Deno.test("recursive calls have a form of their own", () => {
  const lines = [
    "/h synclist nolabel /lists/1",
    "/h initialsync nolabel /usr/d",
  ];
  assert.deepEqual(allowed("-Mshell --have-recursive-sync", lines), lines);
  assert.deepEqual(allowed("-Mshell", lines), [lines[0]]);
});
