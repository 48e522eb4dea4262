import { once } from "node:events";
import { scoped } from "../../harness/scope.js";
import { CASES } from "./cases.js";
import type { Reply } from "./noisy-process.js";
import { createNoisyTenant, type Setup } from "./noisy-tenant.js";

/*
 * The entry point of the noisy tenant's process. It prepares the case named by its argument, and runs it on request.
 */

const reply = (message: Reply): void => void process.send?.(message);

async function next<T>(answer: Reply): Promise<T> {
  const message = once(process, "message");
  reply(answer);
  return (await message)[0];
}

process.once("disconnect", () => process.exit());
await scoped(async (scope) => {
  const chosen = CASES.find(({ name }) => name === process.argv[2]);
  if (!chosen) throw new Error(`No case is called ${process.argv[2]}.`);
  const noise = await chosen.prepare(await createNoisyTenant(scope, await next<Setup>({ value: "started" })));
  const outcome = await noise(await next<number>({ value: "prepared" }));
  // Keep the receivers running until the measurement is over. The benchmark then kills this process.
  await next({ value: outcome });
}).catch((error: Error) => reply({ error: error.message }));
