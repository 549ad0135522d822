import { type Option, OPTIONS } from "./options.ts";

/** How an option compares with clsync's, and the sentences that say so. */
export function compare(option: Option): { verdict: string; note: string } {
  if (option.hint) return { verdict: "no effect", note: "" };
  if (option.systemd) {
    const but = option.harmless
      ? ` Accepted: ${option.harmless.join(", ")}.`
      : "";
    return {
      verdict: "refused",
      note: `Use systemd's ${option.systemd}.${but}`,
    };
  }
  return option.different
    ? { verdict: "different", note: option.different }
    : { verdict: "same", note: "" };
}

/** What an option does, with its choices and its default. */
export function summarize({ help, choices, default: usual }: Option): string {
  return help + (choices ? ` Takes ${choices.join(", ")}.` : "") +
    (usual ? ` Default: ${usual}.` : "");
}

const PLACEHOLDERS = {
  "text": " VALUE",
  "number": " N",
  "switch": "[=N]",
  "switch-or-text": "[=VALUE]",
};

function wrap(text: string): string {
  return text.replace(/(.{1,72})(?: |$)/g, "        $1\n");
}

/** The text of `--help`. */
export function helpText(): string {
  const entries = OPTIONS.map((option) => {
    const { verdict, note } = compare(option);
    const remark = verdict === "refused" ? ` Refused. ${note}` : "";
    const short = option.short ? `-${option.short}, ` : "    ";
    return `  ${short}--${option.name}${PLACEHOLDERS[option.value]}\n` +
      wrap(summarize(option) + remark);
  });
  return `Usage: sicksync clsync [OPTION...] [-- HANDLER ARGUMENT...]

Watches a folder and calls a handler for what changes, as clsync does.

Example:
  sicksync clsync -Mrsyncdirect -w5 -t5 -W/srv/site -D/mnt/mirror

Options:
${entries.join("")}`;
}
