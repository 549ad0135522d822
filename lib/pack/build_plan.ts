import { parseArgs } from "node:util";
import { describeError, UserError } from "../system/errors.ts";
import {
  ALL_PLATFORMS,
  executableName,
  isPlatform,
  type Platform,
  SERVER_PLATFORMS,
} from "../install/platforms.ts";

export const USAGE =
  `Usage: ./compile.sh [--native | --packed] [--target PLATFORM]... [--all]
                    [--archives] [--out FOLDER]

  --native     build with deno compile
  --packed     build the self-unpacking form
               with neither: native if it builds and works, else packed
  --target P   build sicksync-P and SHA256SUMS; P is one of
               ${ALL_PLATFORMS.join(", ")}
  --all        every target
  --archives   also write a release archive for each target
  --out DIR    where to write (default: dist)`;

/** What one run of the build writes. */
export interface BuildPlan {
  form: "native" | "packed" | "either";
  /** The platforms to build in that form, each with its file names. */
  clients: Map<Platform, string[]>;
  /** The platforms whose packed form goes along, for remotes. */
  servers: Platform[];
  archives: Platform[];
  checksums: boolean;
  out?: string;
}

function refuse(why: string): never {
  throw new UserError(why, "See ./compile.sh --help.");
}

function parse(args: string[]) {
  try {
    return parseArgs({
      args,
      options: {
        native: { type: "boolean" },
        packed: { type: "boolean" },
        target: { type: "string", multiple: true },
        all: { type: "boolean" },
        archives: { type: "boolean" },
        out: { type: "string" },
      },
    }).values;
  } catch (error) {
    refuse(describeError(error).split(". ")[0]);
  }
}

function platformNamed(name: string): Platform {
  return isPlatform(name) ? name : refuse(`There is no target ${name}`);
}

/** Turns the arguments of compile.sh, run on the platform `host`, into a plan. */
export function planBuild(args: string[], host: string): BuildPlan {
  const flags = parse(args);
  if (flags.native && flags.packed) {
    refuse("Choose one of --native and --packed");
  }
  const named = (flags.target ?? []).map(platformNamed);
  const targets = flags.all ? ALL_PLATFORMS : [...new Set(named)];
  const own = platformNamed(host);
  const isPlain = targets.length === 0;
  const archives = !flags.archives ? [] : isPlain ? [own] : targets;
  const clients = new Map(
    [...targets, ...archives].map((
      platform,
    ) => [platform, [executableName(platform)]]),
  );
  if (isPlain || targets.includes(own)) {
    clients.set(own, [...clients.get(own) ?? [], "sicksync"]);
  }
  const servers = flags.archives || (isPlain && host.startsWith("darwin"))
    ? SERVER_PLATFORMS
    : SERVER_PLATFORMS.filter((platform) => clients.has(platform));
  return {
    form: flags.native ? "native" : flags.packed ? "packed" : "either",
    clients,
    servers,
    archives,
    checksums: !isPlain || archives.length > 0,
    out: flags.out,
  };
}
