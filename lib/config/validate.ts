import * as v from "valibot";
import { UserError } from "../system/errors.ts";
import { didYouMean } from "./did_you_mean.ts";
import { isRecord, type Key, type Place } from "./place.ts";

/** What to say of a key that the entries lack. */
function suggestKey(key: string, entries: v.ObjectEntries): string {
  return didYouMean(key, Object.keys(entries)) ??
    "Remove it, or look the right one up in docs/configuration.md.";
}

/** An object that has no keys but these. */
export function section<const Entries extends v.ObjectEntries>(
  entries: Entries,
): v.StrictObjectSchema<Entries, v.ErrorMessage<v.StrictObjectIssue>> {
  return v.strictObject(
    entries,
    ({ expected, input }) =>
      expected === "never"
        ? suggestKey(String(input), entries)
        : `an object in { }${
          Object.keys(entries).length > 2
            ? ""
            : `, with ${
              Object.keys(entries).map((key) => `"${key}"`).join(" or ")
            }`
        }`,
  );
}

/** A remark for each key that an object's schema does not know. The older tools passed over those. */
export function unknownKeys(
  place: Place,
  { entries }: { entries: v.ObjectEntries },
): string[] {
  const value = place.value;
  return Object.keys(isRecord(value) ? value : {})
    .filter((key) => !Object.hasOwn(entries, key))
    .slice(0, 10)
    .map((key) =>
      place.at(key).say(
        `the unknown key "${key}" has no effect. ${suggestKey(key, entries)}`,
        "key",
      )
    );
}

function describeValue(value: unknown): string {
  if (Array.isArray(value)) return value.length ? "a list" : "an empty list";
  if (isRecord(value)) return "an object";
  const text = JSON.stringify(value);
  return text.length > 40 ? `${text.slice(0, 40)}...` : text;
}

function nameOf({ path }: Place): string {
  const last = path.at(-1);
  if (last === undefined) return "the file";
  return typeof last === "string"
    ? `"${last}"`
    : `an entry of "${path.at(-2)}"`;
}

function wrongValue(place: Place, wanted: string): UserError {
  return place.error(
    `${nameOf(place)} cannot be ${describeValue(place.value)}`,
    `Make it ${wanted}.`,
  );
}

function explain(top: Place, issue: v.BaseIssue<unknown>): UserError {
  const steps = issue.path ?? [];
  const keys = steps.map(({ key }): Key =>
    typeof key === "number" ? key : String(key)
  );
  const place = top.at(...keys);
  if (steps.at(-1)?.origin !== "key") return wrongValue(place, issue.message);
  const holder = top.at(...keys.slice(0, -1));
  if (!isRecord(holder.value)) return wrongValue(holder, "an object in { }");
  if (issue.expected !== "never") {
    return holder.error(`${nameOf(place)} is missing`, "Add it.");
  }
  const fault = `unknown key ${nameOf(place)}`;
  return new UserError(place.say(fault, "key"), issue.message);
}

/** The value at a place, if it fits the schema, whose messages say what is wanted. Throws UserError. */
export function validate<Schema extends v.GenericSchema>(
  place: Place,
  schema: Schema,
): v.InferOutput<Schema> {
  const { success, output, issues } = v.safeParse(schema, place.value);
  if (success) return output;
  // A newer format explains all other issues, and a misspelt key explains a missing one.
  const issue = issues.find(({ path }) => path?.[0].key === "version") ??
    issues.find(({ expected }) => expected === "never") ?? issues[0];
  throw explain(place, issue);
}
