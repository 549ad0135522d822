import { hubChurn } from "../support/hub_churn.ts";

Deno.test("writers here and on three hosts, with faults, end in equal trees and lose no save", async () => {
  await hubChurn({ seed: 1, operations: 1200, faults: 6, checks: 4 });
});
