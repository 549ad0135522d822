// A stand-in for main.ts that shows how it was started.
import { executableFor } from "../../lib/install/executables.ts";
import {
  BUILD_ID,
  executablePath,
  invokedAs,
  selfCommand,
} from "../../lib/system/build_info.ts";

const [command, ...rest] = Deno.args;

function pass(path: string, args: string[]): void {
  new Deno.Command(path, { args, stdout: "inherit", stderr: "inherit" })
    .outputSync();
}

if (command === "lazy") {
  console.log("asked");
  await import("./probe_lazy.ts");
} else if (command === "env") {
  pass("/usr/bin/env", []);
} else if (command === "executable") {
  console.log(executableFor(rest[0])?.path ?? null);
} else if (command === "again") {
  console.log("waiting");
  await Deno.stdin.read(new Uint8Array(1));
  pass(selfCommand().path, [...selfCommand().args, ...rest]);
} else {
  console.log(
    JSON.stringify({
      id: BUILD_ID,
      file: executablePath(),
      name: invokedAs(),
      args: Deno.args,
    }),
  );
}
