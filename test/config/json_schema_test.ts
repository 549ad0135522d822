import assert from "node:assert/strict";
import { jsonSchemas } from "../../lib/config/json_schema.ts";
import { OBSOLETE_KEYS } from "../../lib/config/obsolete_keys.ts";
import { LOGIN_ENTRIES, ProjectFile } from "../../lib/config/schema.ts";
import { DEFAULT_EXCLUDES } from "../../lib/filter/project_filter.ts";

Deno.test("the schemas under docs/ are those of the validator", () => {
  for (const [file, schema] of jsonSchemas()) {
    assert.deepEqual(
      JSON.parse(Deno.readTextFileSync(file)),
      schema,
      "Run: deno run -A lib/config/json_schema.ts",
    );
  }
});

Deno.test("the manual names every key and every default exclude", () => {
  const keys = Object.keys({ ...ProjectFile.entries, ...LOGIN_ENTRIES });
  const wanted = {
    configuration: keys.filter((key) => !(key in OBSOLETE_KEYS)),
    migrating: Object.keys(OBSOLETE_KEYS),
    ignoring: DEFAULT_EXCLUDES,
  };
  for (const [page, words] of Object.entries(wanted)) {
    const text = Deno.readTextFileSync(
      new URL(`../../docs/${page}.md`, import.meta.url),
    );
    assert.deepEqual(words.filter((word) => !text.includes(`\`${word}\``)), []);
  }
});
