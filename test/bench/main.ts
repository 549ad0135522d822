// deno task bench [GROUP...]: prints the table of docs/performance.md. Linux only; Debian installs what it needs.
import { existsSync } from "node:fs";
import { cpus, totalmem } from "node:os";
import { PROJECT_ROOT, which } from "../support/mod.ts";
import {
  branchSwitch,
  manyDestinations,
  remoteCommand,
  saveDuringUpload,
  saves,
  wireBytes,
} from "./live.ts";
import { HEADING, sh } from "./measure.ts";
import { firstCopy, noChange } from "./passes.ts";
import {
  idle,
  memoryForFiles,
  memoryForLargeFile,
  memoryForStalledHost,
} from "./resources.ts";
import { generatedTree, kernelTree, TREES } from "./trees.ts";
import { firstPull, twoWaySaves } from "./two_way.ts";

const GROUPS: Record<string, (() => Promise<void>)[]> = {
  "save": [() => saves(1000)],
  "save-large": [() => saves(200_000)],
  "save-slow": [() => saves(1000, true)],
  "copy": [
    async () => firstCopy("20,000 files", await generatedTree(20_000), 5),
  ],
  "copy-kernel": [
    async () => firstCopy("the kernel tree", await kernelTree(), 3),
  ],
  "copy-slow": [
    async () => firstCopy("20,000 files", await generatedTree(20_000), 3, true),
  ],
  "copy-kernel-slow": [
    async () => firstCopy("the kernel tree", await kernelTree(), 1, true),
  ],
  "same": [() => noChange(20_000)],
  "same-large": [() => noChange(200_000)],
  "same-slow": [
    () => noChange(20_000, true),
    () => noChange(200_000, true),
  ],
  "switch": [branchSwitch],
  "run": [remoteCommand],
  "wire": [wireBytes],
  "upload": [() => saveDuringUpload(false), () => saveDuringUpload(true)],
  "many": [manyDestinations],
  "memory": [() => memoryForFiles(100_000)],
  "memory-large": [() => memoryForFiles(1_000_000)],
  "memory-flat": [
    () => memoryForLargeFile(1024),
    () => memoryForLargeFile(4096),
    memoryForStalledHost,
  ],
  "idle": [() => idle("mirror"), () => idle("two-way")],
  "two-way": [
    () => twoWaySaves(1000, ["Unison", "Syncthing"]),
    // Syncthing's own connection would not cross the slow link.
    () => twoWaySaves(1000, [], true),
  ],
  // Syncthing takes more than seven minutes of both cores to get ready for so many files.
  "two-way-large": [() => twoWaySaves(200_000, ["Unison"])],
  "pull": [() => firstPull(false), () => firstPull(true)],
};

const wanted = Deno.args.length > 0 ? Deno.args : Object.keys(GROUPS);
const unknown = wanted.find((name) => !Object.hasOwn(GROUPS, name));
if (unknown) {
  console.error(
    `There is no group ${unknown}. Choose from: ${
      Object.keys(GROUPS).join(" ")
    }`,
  );
  Deno.exit(2);
}
await sh(
  '"$1/test/support/install_packages.sh" lsyncd linux-source-6.1 syncthing unison xz-utils',
  PROJECT_ROOT,
);
const lacking = ["rsync", "lsyncd", "clsync", "git", "unison", "syncthing"]
  .filter((program) => !which(program));
if (!existsSync("/usr/src/linux-source-6.1.tar.xz")) {
  lacking.push("linux-source-6.1");
}
if (lacking.length > 0) {
  console.error(
    `The benchmark needs ${
      lacking.join(", ")
    }. Install them, or run it as root on Debian 12.`,
  );
  Deno.exit(2);
}
console.log(
  `${cpus().length} cores of ${cpus()[0].model}, ${
    Math.round(totalmem() / 2 ** 30)
  } GiB. Trees are kept in ${TREES}.\n\n${HEADING}`,
);
for (const name of wanted) for (const rows of GROUPS[name]) await rows();
Deno.exit();
