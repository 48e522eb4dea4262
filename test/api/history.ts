import { sql } from "kysely";
import type { Store } from "../../src/store/store.js";

export const START = Date.parse("2026-01-01T00:00:00Z");

/** What became of event `seq`'s delivery to each of five endpoints, as SQL. */
const FATES = [
  "'delivered'",
  "case when seq * 3 > $COUNT then 'pending' else 'delivered' end",
  "'dead'",
  "case when seq % 4000 = 1 then 'dead' when seq % 4000 = 2 then 'pending' else 'delivered' end",
  "case when seq < 100 then 'cancelled' else 'delivered' end",
];

/**
 * Fills an empty database with `count` events, three a millisecond, each for five endpoints. The second endpoint's
 * backlog hides its delivered rows, the fourth rarely fails, and only the very first event has the type `rare`.
 */
export async function seedHistory({ db, table }: Store, tenantKey: number, endpointKeys: number[], count: number) {
  const [events, deliveries, pending] = (["events", "deliveries", "pending"] as const).map(table);
  await sql`
    with recursive counter(n) as (select 1 union all select n + 1 from counter where n < ${sql.lit(count)})
    insert into ${events} (tenant_key, id, type, environment, test, delivery_count, occurred_at, created_at, data)
    select ${sql.lit(tenantKey)}, 'e' || n, case when n = 1 then 'rare' else 'common' end, 'default', 0, 5,
      ${sql.lit(START)}, ${sql.lit(START)} + n / 3, ${Buffer.from("{}")}
    from counter`.execute(db);
  for (const [index, key] of endpointKeys.entries()) {
    const fated = sql`(select seq, type, created_at, ${sql.raw(FATES[index].replace("$COUNT", String(count)))} as fate from ${events}) as fated`;
    await sql`
      insert into ${deliveries} (event_seq, endpoint_key, event_type, test, created_at, settled_at, failure)
      select seq, ${sql.lit(key)}, type, 0, created_at, case when fate <> 'pending' then created_at end,
        case when fate in ('dead', 'cancelled') then fate end
      from ${fated}`.execute(db);
    await sql`
      insert into ${pending} (endpoint_key, event_seq, priority, due_at, size)
      select ${sql.lit(key)}, seq, 1, created_at, 2 from ${fated} where fate = 'pending'`.execute(db);
  }
}
