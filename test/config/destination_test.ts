import assert from "node:assert/strict";
import { parseDestination } from "../../lib/config/destination.ts";
import { UserError } from "../../lib/system/errors.ts";

Deno.test("an argument is split into user, host and path", () => {
  for (
    const [argument, ...wanted] of [
      ["dev1:work/src", "dev1:work/src", undefined, "dev1", "work/src"],
      ["me@dev1:/srv//", "me@dev1:/srv", "me", "dev1", "/srv"],
      ["dev1:/", "dev1:/", undefined, "dev1", "/"],
      ["dev1:~/", "dev1:~", undefined, "dev1", "~"],
      ["a@b.c@dev1:x", "a@b.c@dev1:x", "a@b.c", "dev1", "x"],
      ["dev1:a@b:c d", "dev1:a@b:c d", undefined, "dev1", "a@b:c d"],
      ["dev1:[a]:b", "dev1:[a]:b", undefined, "dev1", "[a]:b"],
      ["[::1]:x", "[::1]:x", undefined, "::1", "x"],
      ["me@[fe80::1%lo]:/x/", "me@[fe80::1%lo]:/x", "me", "fe80::1%lo", "/x"],
      ["./a:b/", "/here/a:b", undefined, undefined, "/here/a:b"],
      ["a/b:c", "/here/a/b:c", undefined, undefined, "/here/a/b:c"],
      ["..", "/", undefined, undefined, "/"],
    ]
  ) {
    const { target, host, path } = parseDestination(argument!, "/here");
    assert.deepEqual([target, host?.username, host?.hostname, path], wanted);
  }
});

Deno.test("an argument that could be misread is refused", () => {
  for (
    const [argument, message] of [
      ["dev1:", /names no folder/],
      ["[::1]:", /names no folder/],
      [":x", /names no host/],
      ["me@:x", /names no host/],
      ["@dev1:x", /not a user name/],
      ["-oProxyCommand=x:y", /not a host name/],
      ["::1:x", /not of the form/],
      ["2001:db8:0:0:0:0:0:1:x", /not of the form/],
      ["[::1]", /not of the form/],
      ["dev1::module", /not of the form/],
      ["ssh://dev1/x", /is a URL/],
      ["dev1:2222:x", /port/],
      ["dev1:~bob/x", /another user's home/],
    ] as const
  ) {
    assert.throws(
      () => parseDestination(argument, "/here"),
      (error) => error instanceof UserError && message.test(error.message),
      argument,
    );
  }
});
