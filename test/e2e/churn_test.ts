import { churn } from "../support/churn.ts";

Deno.test("random operations with random faults end in equal trees", async () => {
  await churn({ seed: 1, operations: 2000, faults: 6, checks: 6 });
});
