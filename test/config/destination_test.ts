import assert from "node:assert/strict";
import { chooseTargets } from "../../lib/config/choose_targets.ts";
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
      ["rsync://dev1/x", /is a URL/],
      ["ssh://dev1", /names no folder/],
      ["ssh://dev1:x", /not of the form ssh:/],
      ["ssh://dev1:99999/x", /not of the form ssh:/],
      ["ssh://-oProxyCommand=x/y", /not a host name/],
      ["docker://web:/app", /not of the form docker:/],
      ["docker://--privileged/app", /not of the form docker:/],
      ["k8s://pod", /not of the form k8s:/],
      ["k8s://prod/pod", /names no folder/],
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

Deno.test("a URL gives the login or the command, the path, and the names for --on", () => {
  const read = (url: string) => {
    const { target, host, path } = parseDestination(url, "/here");
    return [target, host.via?.join(" ") ?? host.port, path];
  };
  assert.deepEqual(read("ssh://me@[::1]:2222/srv/a b"), [
    "me@[::1]:/srv/a b",
    2222,
    "/srv/a b",
  ]);
  assert.deepEqual(read("ssh://dev1/~/web"), [
    "dev1:~/web",
    undefined,
    "~/web",
  ]);
  for (
    const [url, via, path, name] of [
      ["docker://web/app", "docker exec -i web", "/app", "web"],
      [
        "docker://1000:1000@web/~/a@b",
        "docker exec -i --user 1000:1000 web",
        "~/a@b",
        "web",
      ],
      [
        "podman://app@web/srv",
        "podman exec -i --detach-keys= --user app web",
        "/srv",
        "podman://app@web",
      ],
      [
        "k8s://prod/web-0/app",
        "kubectl exec -i -n prod web-0 --",
        "/app",
        "web-0",
      ],
      [
        "k8s://prod/web-0:side/app",
        "kubectl exec -i -n prod -c side web-0 --",
        "/app",
        "web-0",
      ],
    ]
  ) {
    assert.deepEqual(read(url), [url, via, path]);
    assert.deepEqual(chooseTargets([name], ["dev1:x", url]), [url]);
  }
});
