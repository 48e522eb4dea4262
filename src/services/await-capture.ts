import { Problem } from "../domain/problem.js";
import type { Context } from "../runtime/context.js";
import type { EndpointPatch } from "../schemas/endpoints.js";
import type { TenantCaller } from "./auth/caller.js";

const ONE_OPERATION = /^(.+)\.(?:insert|update|delete)$/;
const ALL_OPERATIONS = /^(.+)\.\*$/;

/**
 * Waits until the tables that an endpoint's `events` name are captured, where a source follows its schema. A table
 * need not exist, since such events may also be published through the API.
 */
export async function awaitCapture(
  context: Pick<Context, "ensureCaptured">,
  caller: TenantCaller,
  { events = [], environment }: Pick<EndpointPatch, "events" | "environment">,
): Promise<void> {
  async function ensure(pattern: RegExp): Promise<void> {
    const tables = [...new Set(events.flatMap((each) => pattern.exec(each)?.[1] ?? []))];
    if (tables.length === 0) return;
    const where = { tenant: caller.tenant.id, environment: caller.environment ?? environment ?? null };
    await context.ensureCaptured({ ...where, tables, mustExist: false });
  }

  await ensure(ONE_OPERATION);
  // `order.*` may have nothing to do with a table, so a source that is down does not refuse it.
  await ensure(ALL_OPERATIONS).catch((error) => {
    if (!(error instanceof Problem)) throw error;
  });
}
