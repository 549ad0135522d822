import type { DestinationConfig } from "../config/project_config.ts";
import type { Channel } from "../sync/channel.ts";
import type { Links } from "../transport/links.ts";
import type { CommandLine } from "../wire/command.ts";

/** A line for one command at a destination, over the connection that is open to its host, if one is. */
export function openCommandLine(
  destination: DestinationConfig,
  links: Links,
  onClose: () => void,
): CommandLine {
  const closed = new AbortController();
  closed.signal.addEventListener("abort", onClose);
  let opening: Promise<Channel> | undefined;
  return {
    async call(request) {
      const channel =
        await (opening ??= links.open(destination, {}, closed.signal));
      return await channel.call(
        "command",
        request.do === "start"
          ? { ...request, root: destination.path, login: channel.login }
          : request,
      );
    },
    async close(): Promise<void> {
      closed.abort();
      const [opened] = await Promise.allSettled([opening]);
      if (opened.status === "fulfilled") await opened.value?.close();
    },
  };
}
