import { type Query, withDatabase } from "./database.js";
import type { Installation } from "./hookwright.js";

export interface Seed {
  /** The number of events. Each gets a delivery to every endpoint of the tenant. */
  events: number;
  status: "pending" | "dead";
}

/**
 * Inserts small events from the last hour, and their deliveries, by SQL. Publishing them would take many times as long.
 * The server is stopped meanwhile. Pause the endpoints before seeding pending deliveries, since this does not wake
 * their lanes.
 */
export function seedDeliveries(installation: Installation, tenant: string, { events, status }: Seed): Promise<void> {
  const since = Date.now() - 3600_000;
  const data = installation.databaseUrl ? "'{}'::bytea" : "CAST('{}' AS blob)";
  const pairs = `FROM events e JOIN endpoints p ON p.tenant_key = e.tenant_key
    WHERE e.tenant_key = (SELECT key FROM tenants WHERE id = '${tenant}')`;
  const outcome = status === "dead" ? "e.created_at, 'dead'" : "CAST(NULL AS bigint), NULL";

  async function seed(query: Query): Promise<void> {
    await query(`WITH RECURSIVE series(n) AS (SELECT 1 UNION ALL SELECT n + 1 FROM series WHERE n < ${events})
      INSERT INTO events (tenant_key, id, type, environment, test, delivery_count, occurred_at, created_at, data)
      SELECT t.key, 'seeded-' || (100000000 + n), 'order.paid', 'default', 0, t.endpoints, ${since} + n, ${since} + n, ${data}
      FROM (SELECT tenant_key AS key, count(*) AS endpoints FROM endpoints
        WHERE tenant_key = (SELECT key FROM tenants WHERE id = '${tenant}') GROUP BY tenant_key) t CROSS JOIN series`);
    await query(`INSERT INTO deliveries (event_seq, endpoint_key, event_type, test, created_at, settled_at, failure)
      SELECT e.seq, p.key, e.type, 0, e.created_at, ${outcome} ${pairs} ORDER BY e.seq, p.key`);
    if (status === "pending") {
      await query(`INSERT INTO pending (endpoint_key, event_seq, priority, due_at, size)
        SELECT p.key, e.seq, 1, e.created_at, 2 ${pairs} ORDER BY p.key, e.seq`);
    }
    // The measured run should not pay for the seeding.
    if (installation.databaseUrl) for (const sql of ["VACUUM ANALYZE", "CHECKPOINT"]) await query(sql);
  }

  return installation.restart(() => withDatabase(installation, seed));
}
