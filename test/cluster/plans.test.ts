import { expect, onTestFinished, test } from "vitest";
import { openStore } from "../../src/app.js";
import { resolveSettings } from "../../src/config/load.js";
import type { Batch } from "../../src/store/batch.js";
import { COMMIT, commitArguments } from "../../src/store/postgres/commit.js";
import { PEEK } from "../../src/store/postgres/peek.js";
import { qualifiedName } from "../../src/store/postgres/routine.js";
import { startCluster } from "./cluster.js";

const BACKLOG = 10_000;
const FIRST_SEQ = 1_000_000;
const GROWING = ["events", "deliveries", "pending", "earlier_attempts", "endpoint_stats", "lanes", "tenants"];

/** Deliveries of one endpoint, as a backlog has them, and as many rows in the other tables. */
function rowsFrom(first: number, count: number) {
  const series = `FROM generate_series(${first}, ${first + count - 1}) AS n`;
  return `
    INSERT INTO tenants (key, id, profile, attributes, created_at, updated_at) SELECT n, n, '', '', 0, 0 ${series};
    INSERT INTO lanes (endpoint_key) SELECT n ${series};
    INSERT INTO events (seq, tenant_key, id, type, environment, test, delivery_count, occurred_at, created_at, data)
      SELECT n, ${FIRST_SEQ}, n, 'a', '', 0, 1, 0, 0, '' ${series};
    INSERT INTO deliveries (event_seq, endpoint_key, event_type, test, created_at) SELECT n, 1, 'a', 0, 0 ${series};
    INSERT INTO pending (endpoint_key, event_seq, priority, due_at, size) SELECT 1, n, 1, 0, 0 ${series};
    INSERT INTO endpoint_stats SELECT 1, n, 0, 0, 0, 0, 0 ${series};`;
}

/** Takes every path through the routine: a new event, a success, a retry, a contested attempt and a lane's health. */
function batches(seq: number): Batch[] {
  const outcome = { httpStatus: 200, error: null, excerpt: null, retryAfterMs: null };
  const attempt = {
    endpointKey: 1,
    createdAt: 0,
    number: 1,
    step: 0,
    nextStep: 1,
    startedAt: 0,
    durationMs: 1,
    outcome,
    notice: null,
  };
  const event = { type: "a", environment: "", occurredAt: 0, attributes: null, nonce: null, test: false };
  const batch = (round: number, attempts: Batch["attempts"]) => ({
    token: "token",
    heldKeys: [],
    attempts,
    lanes: [{ endpointKey: FIRST_SEQ, health: "{}", disable: null }],
    events: [
      {
        tenantKey: FIRST_SEQ,
        tenantVersion: 1,
        idempotencyKey: null,
        createdAt: 0,
        endpointKeys: [1],
        event: { ...event, id: `new-${seq}-${round}`, data: Buffer.from("{}") },
      },
    ],
  });
  return [
    batch(1, [{ ...attempt, eventSeq: seq, retryAt: 5 }]),
    batch(2, [{ ...attempt, eventSeq: seq, number: 2, step: 7, retryAt: 5 }]),
    batch(3, [{ ...attempt, eventSeq: seq, number: 3, step: 1, retryAt: null }]),
  ];
}

const ANALYZE = `ANALYZE ${GROWING.join()}`;

test.each([
  ["never analysed", []],
  ["analysed while empty", [ANALYZE]],
  ["analysed with one row", [rowsFrom(1, 1), ANALYZE]],
  ["analysed with a few rows", [rowsFrom(1, 30), ANALYZE]],
  [
    "vacuumed after a backlog",
    [rowsFrom(1, 1000), ANALYZE, "DELETE FROM pending WHERE event_seq > 1", "VACUUM pending"],
  ],
])("plans made on tables that were %s read no backlog once there is one", async (_, preparation) => {
  const cluster = await startCluster();
  const store = await openStore(resolveSettings(cluster.storage));
  onTestFinished(store.close);
  // An ANALYZE by autovacuum would replace the plans under test.
  await cluster.rows(GROWING.map((table) => `ALTER TABLE ${table} SET (autovacuum_enabled = off)`).join(";"));
  for (const statement of preparation) await cluster.rows(statement);
  await cluster.rows(`INSERT INTO nodes VALUES ('node', 'token', 0, 0); ${rowsFrom(FIRST_SEQ, 1)}`);

  async function work(seq: number) {
    for (const batch of batches(seq))
      await cluster.rows(
        `SELECT ${qualifiedName(COMMIT, cluster.schema)}($1, $2, $3, $4, $5, $6, $7)`,
        commitArguments(batch),
      );
    const requests = [false, true].map((ordered) => ({ endpointKey: 1, limit: 5, ordered, skip: [] }));
    return cluster.rows(`SELECT * FROM ${qualifiedName(PEEK, cluster.schema)}($1)`, [JSON.stringify(requests)]);
  }
  /** Cost is counted in pages, not rows: an index scan that filters by a later column reads many pages for few rows. */
  const pagesRead = async () =>
    Number(
      (
        await cluster.rows(
          "SELECT sum(pg_stat_get_xact_blocks_fetched(oid)) AS pages FROM pg_class WHERE relnamespace = $1::regnamespace",
          [cluster.schema],
        )
      )[0].pages,
    );
  async function cost(seq: number) {
    await cluster.rows("BEGIN");
    const before = await pagesRead();
    const front = await work(seq);
    const pages = (await pagesRead()) - before;
    await cluster.rows("COMMIT");
    return { pages, front };
  }

  /** The cheapest of three runs. When another test creates or drops a schema, replanning reads a few pages more. */
  async function leastCost(seq: number) {
    const runs = [await cost(seq), await cost(seq + 1), await cost(seq + 2)];
    return runs.reduce((least, run) => (run.pages < least.pages ? run : least));
  }

  await work(FIRST_SEQ);
  await cluster.rows(rowsFrom(FIRST_SEQ + 1, 1000));
  const small = await leastCost(FIRST_SEQ + 500);
  await cluster.rows(rowsFrom(FIRST_SEQ + 1001, BACKLOG));
  const large = await leastCost(FIRST_SEQ + BACKLOG);

  expect(large.front).toHaveLength(6);
  expect(await cluster.count("deliveries WHERE attempt_count = 3 AND settled_at IS NOT NULL")).toBe(7);
  expect(small.pages).toBeGreaterThan(0);
  // One pass over the narrowest index of a table would add some 40 pages.
  expect(large.pages - small.pages).toBeLessThan(25);
});
