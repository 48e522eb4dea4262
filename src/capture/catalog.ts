import type { Context } from "../runtime/context.js";
import type { SourceConfig } from "./config.js";
import { OPERATIONS, type Operation } from "./manifest.js";

const DESCRIPTIONS: Record<Operation, (table: string) => string> = {
  insert: (table) => `A row was added to ${table}. The data is the new row.`,
  update: (table) => `A row of ${table} changed. The data is the row after the change.`,
  delete: (table) => `A row was deleted from ${table}. The data is the row as it was.`,
};

/** Adds the event types of the tables that the sources name to the event catalog. */
export function addToCatalog(context: Pick<Context, "store" | "clock">, sources: SourceConfig[]): Promise<void> {
  return addPrefixesToCatalog(
    context,
    sources.flatMap(({ tables }) => tables.map(({ prefix }) => prefix)),
  );
}

/** Adds the three event types of each prefix to the catalog. Existing entries, which may have been edited, are kept. */
export async function addPrefixesToCatalog(
  { store, clock }: Pick<Context, "store" | "clock">,
  prefixes: string[],
): Promise<void> {
  for (const prefix of prefixes) {
    const fixed = { enforce: 0, created_at: clock.now(), updated_at: clock.now() } as const;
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
