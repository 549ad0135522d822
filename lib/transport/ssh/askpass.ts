import { printable } from "../../system/printable.ts";
import { LineReader } from "../../wire/line_reader.ts";
import { socketStream } from "../../wire/streams.ts";

/** Shows $1 and reads a line with the terminal's own editing; $2 is `echo` or `-echo`. */
const ASK = `
exec </dev/tty 2>/dev/tty
saved=$(stty -g) || exit
trap 'stty "$saved"; [ "$2" = echo ] && [ -n "$answer" ] || echo >&2' EXIT
trap 'exit 1' HUP
answer=
stty icanon icrnl isig "$2"
printf %s "$1" >&2
IFS= read -r answer && printf '%s\\n' "$answer"
`;

/** What ssh runs as SSH_ASKPASS: waits for the client's leave and its preface, asks on the terminal, and prints the answer. */
export async function askpass(
  socketPath: string,
  question: string,
): Promise<number> {
  const client = socketStream(
    await Deno.connect({ transport: "unix", path: socketPath }),
  );
  const preface = await new LineReader(client).line();
  if (preface === null) return 1;
  // Part of the question can come from the server.
  const text = JSON.parse(preface) +
    question.split(/\r?\n/).map(printable).join("\n");
  const kind = Deno.env.get("SSH_ASKPASS_PROMPT");
  if (kind === "none") {
    // A notice, such as "touch your key".
    Deno.writeTextFileSync("/dev/tty", `${text}\n`);
    return 0;
  }
  const isSecret = kind !== "confirm" &&
    !/\(yes\/no|^Please type 'yes'/.test(question);
  // The turn must last until the shell has put the terminal back. Ctrl-C is for the client, which then hangs up.
  const stop = (): void => shell.kill("SIGHUP");
  Deno.addSignalListener("SIGHUP", stop);
  const shell = new Deno.Command("/bin/sh", {
    args: ["-c", ASK, "askpass", text, isSecret ? "-echo" : "echo"],
    stdin: "null",
  }).spawn();
  void client.read().then(stop);
  return (await shell.status).code;
}
