import type { Context } from "../runtime/context.js";
import type { SourceConfig } from "./config.js";
import { OPERATIONS, type Operation } from "./manifest.js";

const DESCRIPTIONS: Record<Operation, (table: string) => string> = {
  insert: (table) => `A row was added to ${table}. The data is the new row.`,
  update: (table) => `A row of ${table} changed. The data is the row after the change.`,
  delete: (table) => `A row was deleted from ${table}. The data is the row as it was.`,
};

/**
 * Adds the captured tables' event types to the event catalog. Existing entries, which may have been edited, are kept.
 */
export async function addToCatalog(
  { store, clock }: Pick<Context, "store" | "clock">,
  sources: SourceConfig[],
): Promise<void> {
  const fixed = { enforce: 0, created_at: clock.now(), updated_at: clock.now() } as const;
  for (const { prefix } of sources.flatMap(({ tables }) => tables)) {
    const types = OPERATIONS.map((each) => ({
      name: `${prefix}.${each}`,
      description: DESCRIPTIONS[each](prefix),
      ...fixed,
    }));
    await store.db
      .insertInto("event_types")
      .values(types)
      .onConflict((conflict) => conflict.column("name").doNothing())
      .execute();
  }
}
