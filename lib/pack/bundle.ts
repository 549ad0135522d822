import type * as Esbuild from "esbuild";
import { createRequire, isBuiltin } from "node:module";
import { join } from "node:path";
import { UserError } from "../system/errors.ts";
import { type Bundle, startScript } from "./packed.ts";
import { BUILD_FAILED, sha256 } from "./workspace.ts";

const ID_DIGITS = 16;
const PACKAGE_FOLDER = /^.*node_modules\/(?:@[^/]+\/)?[^/]+/;

/** Cheap, and needed by every command. */
const EAGER_BUILTINS = new Set(["node:buffer", "node:path", "node:util"]);

/** An `import` of a built-in would be hoisted to the top of the bundle and load at every start. */
const lazyBuiltins: Esbuild.Plugin = {
  name: "lazy-builtins",
  setup(build) {
    build.onResolve({ filter: /^[a-z]/ }, ({ path }) => {
      if (!isBuiltin(path)) return undefined;
      const name = path.replace(/^(node:)?/, "node:");
      return EAGER_BUILTINS.has(name)
        ? { path: name, external: true }
        : { path: name, namespace: "builtin" };
    });
    build.onLoad({ filter: /^/, namespace: "builtin" }, ({ path }) => ({
      contents: `module.exports = process.getBuiltinModule("${path}");`,
    }));
  },
};

async function runEsbuild(
  root: string,
  entry: string,
): Promise<Omit<Bundle, "buildId">> {
  // Found at run time: esbuild locates its binary from its own file, so it cannot be bundled.
  const esbuild: typeof Esbuild = createRequire(join(root, "package.json"))(
    "esbuild",
  );
  try {
    const { outputFiles, metafile } = await esbuild.build({
      stdin: {
        contents: `import "./lib/pack/prelude.ts"; import ${
          JSON.stringify(entry)
        };`,
        resolveDir: root,
      },
      absWorkingDir: root,
      bundle: true,
      write: false,
      metafile: true,
      format: "esm",
      target: "esnext",
      // Not "node": that would select the msgpackr which loads a native add-on.
      platform: "neutral",
      mainFields: ["module", "main"],
      // Names stay, for stack traces.
      minifyWhitespace: true,
      minifySyntax: true,
      lineLimit: 200,
      plugins: [lazyBuiltins],
    });
    const folders = Object.keys(metafile.inputs).flatMap((path) =>
      PACKAGE_FOLDER.exec(path) ?? []
    );
    const packages = [...new Set(folders)].sort().map((path) =>
      join(root, path)
    );
    return { code: outputFiles[0].text, packages };
  } catch (error) {
    if (!(error instanceof Error && "errors" in error)) throw error;
    throw new UserError(
      "The source does not bundle",
      "See the errors above.",
      BUILD_FAILED,
    );
  } finally {
    await esbuild.stop();
  }
}

/** Bundles the program. Modules behind `await import()` are still evaluated only when asked for. */
export async function bundle(
  root: string,
  entry = "./main.ts",
): Promise<Bundle> {
  const { code, packages } = await runEsbuild(root, entry);
  const buildId = sha256(
    [Deno.version.deno, startScript(root), code].join("\0"),
  )
    .slice(0, ID_DIGITS);
  return {
    code: `const BUNDLED_BUILD_ID = "${buildId}";\n${code}`,
    buildId,
    packages,
  };
}
