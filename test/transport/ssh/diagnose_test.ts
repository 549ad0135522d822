import assert from "node:assert/strict";
import { lastWords } from "../../../lib/transport/dial_error.ts";
import { diagnoseLogin } from "../../../lib/transport/ssh/diagnose.ts";

const facts = { host: "dev", settings: new Map(), canPrompt: true };

Deno.test("only failures that need the user are final", () => {
  const cases: [string, RegExp, boolean][] = [
    ["me@dev: Permission denied (publickey).", /rejected the login/, false],
    [
      "Received disconnect from ::1 port 22:2: Too many authentication failures",
      /rejected/,
      false,
    ],
    ["Host key verification failed.", /not known/, false],
    [
      "@ WARNING: REMOTE HOST IDENTIFICATION HAS CHANGED! @\nHost key verification failed.",
      /has changed/,
      false,
    ],
    [
      "Unable to negotiate with ::1 port 22: no matching cipher found.",
      /no matching cipher/,
      false,
    ],
    [
      "ssh: Could not resolve hostname dev: Name or service not known",
      /Unknown host/,
      true,
    ],
    [
      "ssh: connect to host dev port 22: Permission denied",
      /Cannot reach/,
      true,
    ],
    [
      "kex_exchange_identification: read: Connection reset by peer",
      /reset by peer/,
      true,
    ],
    ["", /no reason/, true],
  ];
  for (const [stderr, message, retry] of cases) {
    const error = diagnoseLogin(`${stderr}\r\n`, facts);
    assert.match(error.message, message);
    assert.equal(error.retry, retry, stderr);
  }
});

Deno.test("a remote's words are cut short and cannot steer a terminal", () => {
  const words = lastWords(
    `${"x".repeat(5000)}\n`.repeat(50) + "\x1b[2Jbye\x07\n",
  );
  assert.ok(words.length < 700);
  assert.ok(words.endsWith("\\x1b[2Jbye\\x07"));
});
