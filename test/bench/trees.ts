// The trees that the benchmark syncs. They are made once and kept, since the largest takes minutes.
import { existsSync } from "node:fs";
import { tmpdir } from "node:os";
import { seeded } from "../support/seeded.ts";
import { randomBytes } from "../support/mod.ts";
import { sh } from "./measure.ts";

export const TREES = `${tmpdir()}/sicksync-bench-trees`;

/** Text with the repetitiveness of source code: zstd shrinks it about fourfold. */
export function sourceText(seed: number): (size?: number) => string {
  const random = seeded(seed);
  const skewed = (count: number) =>
    Math.floor(count ** (random(1e6) / 1e6)) - 1;
  const words = Array.from(
    { length: 20_000 },
    () =>
      Array.from(
        { length: 3 + random(9) },
        () => "etaoinsrhldcumfpgw_"[random(19)],
      ).join(""),
  );
  const forms = [
    "const $ = $($, $);",
    "if ($.$ === $) {",
    "}",
    "return $.$($);",
    "// $ $ $ $ $",
    "for (const $ of $) {",
    "",
    'import { $ } from "./$.ts";',
  ];
  return (size) => {
    // Log-normal around a median of 2 KB.
    const normal = Array.from({ length: 12 }, () => random(1000) / 1000).reduce(
      (sum, each) => sum + each,
      -6,
    );
    const length = size ?? Math.ceil(2048 * Math.exp(1.1 * normal));
    const local = Array.from(
      { length: 12 + (length >> 7) },
      () => words[skewed(words.length)],
    );
    let text = "";
    while (text.length < length) {
      text += "  ".repeat(random(3)) +
        forms[random(forms.length)].replaceAll(
          "$",
          () => local[skewed(local.length)],
        ) +
        "\n";
    }
    return text.slice(0, length);
  };
}

/** 20 files a folder and 20 folders a folder. */
export function pathOf(n: number): string {
  const folders = [...Math.floor(n / 20).toString(20)].map((digit) =>
    `module_${digit}`
  );
  return `${folders.join("/")}/source_file_${n}.ts`;
}

export function writeFiles(
  root: string,
  from: number,
  to: number,
  text: () => string,
): void {
  for (let n = from; n < to; n++) {
    const path = `${root}/${pathOf(n)}`;
    if (n % 20 === 0 || n === from) {
      Deno.mkdirSync(path.slice(0, path.lastIndexOf("/")), { recursive: true });
    }
    Deno.writeTextFileSync(path, text());
  }
}

async function kept(
  name: string,
  make: (path: string) => unknown,
): Promise<string> {
  const path = `${TREES}/${name}`;
  if (existsSync(path)) return path;
  await sh('rm -rf "$1" && mkdir -p "$1"', `${path}.new`);
  await make(`${path}.new`);
  Deno.renameSync(`${path}.new`, path);
  return path;
}

/** Source-like files. Above 20,000 they are 200 bytes each, since those rows are about the number of files. */
export function generatedTree(files: number): Promise<string> {
  const text = sourceText(1);
  const short = text(200);
  return kept(
    `files-${files}`,
    (path) => writeFiles(path, 0, files, files > 20_000 ? () => short : text),
  );
}

/** Debian's linux-source-6.1, less the rule that its packaging adds to ignore everything. */
export function kernelTree(): Promise<string> {
  return kept(
    "kernel",
    (path) =>
      sh(
        'tar -xf /usr/src/linux-source-6.1.tar.xz -C "$1" --strip-components=1 && find "$1" -name .gitignore -delete',
        path,
      ),
  );
}

/** A folder with one incompressible file, `big`. */
export function bigFileTree(mebibytes: number): Promise<string> {
  return kept(`big-${mebibytes}`, (path) => {
    for (let n = 0; n < mebibytes; n += 16) {
      Deno.writeFileSync(`${path}/big`, randomBytes(16 << 20, n + 1), {
        append: true,
      });
    }
  });
}
