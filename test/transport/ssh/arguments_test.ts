import assert from "node:assert/strict";
import {
  loginOptions,
  parseSettings,
  userArguments,
} from "../../../lib/transport/ssh/arguments.ts";
import { DialError } from "../../../lib/transport/dial_error.ts";

const refused = (error: unknown) =>
  error instanceof DialError && !error.retry && error.exitCode === 2;

Deno.test("names that ssh or a shell could misread are refused", () => {
  for (
    const name of [
      "-oProxyCommand=x",
      "a -b",
      "a;b",
      "$(id)",
      "`id`",
      "a|b",
      "a\nb",
      "a'b",
      "$HOME",
      "",
    ]
  ) {
    assert.throws(
      () => userArguments({ hostname: name, sshOptions: [] }),
      refused,
      name,
    );
    assert.throws(
      () => userArguments({ hostname: `me@${name}`, sshOptions: [] }),
      refused,
      name,
    );
    assert.throws(
      () => userArguments({ hostname: "dev", username: name, sshOptions: [] }),
      refused,
      name,
    );
  }
});

Deno.test("unusual but real names pass as they are", () => {
  for (const username of ["CORP\\ada", "ada@corp.example", "Ada L", "box$"]) {
    const { options } = userArguments({
      hostname: "dev",
      username,
      sshOptions: [],
    });
    assert.deepEqual(options, ["-l", username]);
  }
  for (
    const [hostname, destination] of [["[::1]", "::1"], [
      "fe80::1%eth0",
      "fe80::1%eth0",
    ], ["me@my_dev-1", "my_dev-1"]]
  ) {
    assert.equal(
      userArguments({ hostname, sshOptions: [] }).destination,
      destination,
    );
  }
});

Deno.test("sshOptions take flags and bare settings, and no stray word", () => {
  const expand = (...sshOptions: string[]) =>
    userArguments({ hostname: "dev", sshOptions }).options;
  assert.deepEqual(
    expand("A=b", "-o", "C=d", "-4J", "jump", "-oE=f", "G h"),
    ["-o", "A=b", "-o", "C=d", "-4J", "jump", "-oE=f", "-o", "G h"],
  );
  for (const bad of [["otherhost"], ["-J"], ["--"], ["-C", "reboot"]]) {
    assert.throws(() => expand(...bad), refused);
  }
});

function optionsFor(
  settings: string[],
  plan = { ownMaster: true, canPrompt: true },
) {
  const { stdout } = new Deno.Command("ssh", {
    args: [
      "-F",
      "/dev/null",
      ...settings.map((setting) => `-o${setting}`),
      "-G",
      "dev",
    ],
  }).outputSync();
  return loginOptions(parseSettings(new TextDecoder().decode(stdout)), plan)
    .join(" ");
}

Deno.test("timeouts and ciphers are filled in only where the user has set none", () => {
  assert.match(
    optionsFor([]),
    /Ciphers=aes128-gcm.*chacha20.*ServerAliveInterval=/,
  );
  assert.doesNotMatch(
    optionsFor([
      "ConnectTimeout=99",
      "ServerAliveInterval=99",
      "Ciphers=^aes256-ctr",
    ]),
    /Ciphers|ConnectTimeout|ServerAlive|HostKey|KnownHosts/,
  );
});

Deno.test("no ConnectTimeout is forced on a slow way in", () => {
  for (const settings of [[], ["ProxyJump=jump"]]) {
    assert.doesNotMatch(
      optionsFor(settings, { ownMaster: true, canPrompt: false }),
      /ConnectTimeout/,
    );
  }
});

Deno.test("an old ssh is given no option that it does not know", () => {
  const options = loginOptions(parseSettings("hostname dev\n"), {
    ownMaster: false,
    canPrompt: true,
  });
  assert.deepEqual(options, ["ControlMaster=auto"]);
});
