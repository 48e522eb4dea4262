import { sql } from "kysely";
import type { Store } from "../../src/store/store.js";

export const START = Date.parse("2026-01-01T00:00:00Z");

/** For each of five endpoints, an SQL expression for the status of its delivery of event `seq`. */
const STATUS_BY_ENDPOINT = [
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
    const withStatus = sql`(select seq, type, created_at, ${sql.raw(STATUS_BY_ENDPOINT[index].replace("$COUNT", String(count)))} as status from ${events}) as with_status`;
    await sql`
      insert into ${deliveries} (event_seq, endpoint_key, event_type, test, created_at, settled_at, failure)
      select seq, ${sql.lit(key)}, type, 0, created_at, case when status <> 'pending' then created_at end,
        case when status in ('dead', 'cancelled') then status end
      from ${withStatus}`.execute(db);
    await sql`
      insert into ${pending} (endpoint_key, event_seq, priority, due_at, size)
      select ${sql.lit(key)}, seq, 1, created_at, 2 from ${withStatus} where status = 'pending'`.execute(db);
  }
}
