// Run this file to write the JSON Schemas under docs/ anew. It is not part of the executable.
import { toJsonSchema } from "@valibot/to-json-schema";
import { ListEntry, listOf, ProjectFile } from "./schema.ts";

/** Each schema's file, with what it should hold. */
export function jsonSchemas(): [URL, object][] {
  const definitions = [
    ["project", "A sicksync project", ProjectFile],
    ["list", "sicksync's global list of projects", listOf(ListEntry)],
  ] as const;
  return definitions.map(([name, title, definition]) => [
    new URL(`../../docs/schema/${name}.json`, import.meta.url),
    {
      title,
      // These two make VS Code read the file as sicksync does.
      allowComments: true,
      allowTrailingCommas: true,
      ...toJsonSchema(definition, { typeMode: "input" }),
    },
  ]);
}

if (import.meta.main) {
  for (const [file, schema] of jsonSchemas()) {
    Deno.writeTextFileSync(file, JSON.stringify(schema, null, 2));
    new Deno.Command(Deno.execPath(), {
      args: ["fmt", decodeURI(file.pathname)],
    })
      .outputSync();
  }
}
