import type {
  DestinationConfig,
  ProjectConfig,
} from "../config/project_config.ts";
import type { Links } from "../transport/links.ts";
import { resolveLinks } from "../tree/resolve_links.ts";
import type { Endpoint } from "../wire/methods.ts";
import { termsOf } from "./policy.ts";
import { describeSource } from "./source_id.ts";

/** Opens a destination for a command that syncs nothing. */
export async function openToRead(
  config: ProjectConfig,
  destination: DestinationConfig,
  links: Links,
): Promise<Endpoint & AsyncDisposable> {
  const channel = await links.open(
    destination,
    {},
    new AbortController().signal,
  );
  try {
    await channel.call("open", {
      root: destination.path,
      source: describeSource(resolveLinks(config.source), null),
      sender: crypto.randomUUID(),
      readOnly: true,
      ...termsOf(config, destination),
    });
  } catch (error) {
    await channel.close();
    throw error;
  }
  return {
    call: (...call) => channel.call(...call),
    [Symbol.asyncDispose]: () => channel.close(),
  };
}
