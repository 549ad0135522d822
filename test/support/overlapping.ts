import { testNeeding } from "./machine.ts";

const AT_ONCE = 5;

/** Like `testNeeding` for each entry, but a test starts the next few too: for tests that mostly wait. */
export function overlappingTests(
  needs: string[],
  tests: Record<string, () => Promise<void>>,
): void {
  const entries = Object.entries(tests);
  const outcomes: Promise<PromiseSettledResult<void>[]>[] = [];
  entries.forEach(([name], index) => {
    testNeeding(needs, name, async () => {
      entries.slice(index, index + AT_ONCE).forEach(([, run], ahead) => {
        outcomes[index + ahead] ??= Promise.allSettled([run()]);
      });
      const [outcome] = await outcomes[index];
      if (outcome.status === "rejected") throw outcome.reason;
    });
  });
}
