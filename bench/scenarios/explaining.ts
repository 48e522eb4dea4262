import { setTimeout as sleep } from "node:timers/promises";
import type { Api } from "../harness/api.js";
import { type Query, withDatabase } from "../harness/database.js";
import { HISTORY_SPAN_MS } from "../harness/history.js";
import type { Hookwright, Installation } from "../harness/hookwright.js";
import { EVENT_TYPE } from "../harness/payload.js";
import { formatNumber, type Report, type Table, type Target } from "../harness/report.js";
import type { Context, Scenario } from "../harness/scenario.js";
import { scoped } from "../harness/scope.js";
import { median } from "../harness/statistics.js";
import { MAX_ENDPOINTS } from "./neighbour/noisy-tenant.js";
import { order, productId } from "./neighbour/orders.js";

const EVENTS = 5_000_000;
const EVENTS_PER_STATEMENT = 250_000;
const LARGE_EVENTS = 30;
/** An order of this many items is just under 1 MB. */
const LARGE_ITEMS = 17_000;
const MAX_PAGE_MS = 200;
/** A tenant's reads are paced while another was active within this time. Here each tenant is measured alone. */
const ACTIVE_MS = 3200;
/** The endpoints are paused, so nothing is sent to it. */
const URL = "http://127.0.0.1:9/hooks";

/** The tenant with the long history, and the one with large events and filters. */
const LONG = "/v1/tenants/long";
const LARGE = "/v1/tenants/large";

const FIRST_NUMBER = 100_000_000;
const ID_PREFIX = "evt_00000000000000000";

/** The id of the nth seeded event, counting from the oldest. */
function seededId(n: number): string {
  return `${ID_PREFIX}${FIRST_NUMBER + n}`;
}

/** Fills the past week with orders of about 300 bytes, each with its own number. They have no deliveries. */
function seedEvents(installation: Installation, events: number): Promise<void> {
  const postgres = installation.databaseUrl !== null;
  const number = `(${FIRST_NUMBER} + n)`;
  const at = `${Date.now() - HISTORY_SPAN_MS} + CAST(n AS bigint) * ${Math.floor(HISTORY_SPAN_MS / (events + 1))}`;
  const json = `'{"customer":{"email":"buyer' || ${number} || '@example.com","name":"Ada Lovelace"},"total":' || (n % 500)
    || ',${order(3).slice(1)}'`;
  const data = postgres ? `convert_to(${json}, 'UTF8')` : `CAST(${json} AS blob)`;

  async function seed(query: Query): Promise<void> {
    // Nothing is lost if the seeding fails, so it needs no log.
    await query(postgres ? "SET synchronous_commit = off" : "PRAGMA journal_mode = OFF");
    for (let from = 0; from < events; from += EVENTS_PER_STATEMENT) {
      const last = Math.min(events, from + EVENTS_PER_STATEMENT) - 1;
      await query(`WITH RECURSIVE series(n) AS (SELECT ${from} UNION ALL SELECT n + 1 FROM series WHERE n < ${last})
        INSERT INTO events (tenant_key, id, type, environment, test, delivery_count, occurred_at, created_at, data)
        SELECT (SELECT key FROM tenants WHERE id = 'long'), '${ID_PREFIX}' || ${number}, '${EVENT_TYPE}', 'default', 0, 0,
          ${at}, ${at}, ${data}
        FROM series`);
    }
    if (postgres) for (const sql of ["VACUUM ANALYZE", "CHECKPOINT"]) await query(sql);
  }

  return installation.restart(() => withDatabase(installation, seed));
}

/** Gives the tenant as many endpoints as it may have. Each has its own filter, and only the first matches an order. */
async function addEndpoints(api: Api, tenant: string, valuesPerFilter: number): Promise<void> {
  for (let index = 0; index < MAX_ENDPOINTS; index++) {
    const products = Array.from({ length: valuesPerFilter }, (_, n) => productId(index * 100_000 + n));
    const filter = { status: "paid", "items.product_id": { $in: products } };
    await api.call("POST", `${tenant}/endpoints`, { url: `${URL}/${index}`, events: ["*"], status: "paused", filter });
  }
}

interface Answer {
  data?: unknown[];
  matches?: boolean;
  examined?: number;
}

/** A request to time, and the check that its answer is the expected one. */
type Read = [path: string, isRight: (answer: Answer) => boolean, body?: object];

function reads(events: number, endpointId: string): Record<string, Read> {
  const rows =
    (count: number) =>
    ({ data }: Answer): boolean =>
      data?.length === count;
  const search = (tenant: string, text: string): string => `${tenant}/events?search=${encodeURIComponent(text)}`;
  const halfway = `until=${new Date(Date.now() - HISTORY_SPAN_MS / 2).toISOString()}`;
  const editing = { filter: { "data.total": { $gt: 100 }, "items.product_id": productId(1) } };
  return {
    "search, a rare text": [search(LONG, `buyer${FIRST_NUMBER + events - Math.min(events, 4000)}@`), rows(1)],
    "search, no match": [search(LONG, "nobody@example.com"), rows(0)],
    "search, no match, halfway back": [`${search(LONG, "nobody@example.com")}&${halfway}`, rows(0)],
    "search, no match, with JSON escapes": [search(LONG, "Müller & Söhne/Köln"), rows(0)],
    "search, a common text": [search(LONG, "lovelace"), rows(50)],
    "search, the oldest id": [search(LONG, seededId(0)), rows(1)],
    "search, 1 MB events, no match": [search(LARGE, "prod_0000000x"), rows(0)],
    "routing, the oldest event": [`${LONG}/events/${seededId(0)}/routing`, rows(MAX_ENDPOINTS)],
    "routing, a 1 MB event, filters of 1,000 values": [`${LARGE}/events/large-0/routing`, rows(MAX_ENDPOINTS)],
    "preview, a 1 MB event": [
      `${LARGE}/endpoints/preview`,
      ({ matches }) => matches === true,
      { endpoint: {}, event_id: "large-0" },
    ],
    "match count": [`${LONG}/endpoints/match-count`, ({ examined = 0 }) => examined > 0, editing],
    "match count, 1 MB events": [`${LARGE}/endpoints/match-count`, ({ examined = 0 }) => examined > 0, editing],
    "operator's search, the oldest event's id": [`/v1/search?q=${seededId(0)}`, rows(1)],
    "operator's search, an endpoint's id": [`/v1/search?q=${endpointId}`, rows(1)],
    "operator's search, no match": ["/v1/search?q=nowhere.example.com", rows(0)],
  };
}

async function timeRead(api: Api, runs: number, [path, isRight, body]: Read): Promise<number[]> {
  const times: number[] = [];
  while (times.length < runs) {
    const startedAt = performance.now();
    const answer = await api.call<Answer>(body ? "POST" : "GET", path, body);
    times.push(performance.now() - startedAt);
    if (!isRight(answer)) throw new Error(`${path} gave the wrong answer: ${JSON.stringify(answer).slice(0, 500)}`);
  }
  return times;
}

function measure(context: Context, hookwright: Hookwright, events: number): Promise<[string, number[]][]> {
  return scoped(async (scope) => {
    const installation = await hookwright.start(scope);
    const { api } = installation;
    for (const tenant of [LONG, LARGE]) await api.call("PUT", tenant, {});
    await addEndpoints(api, LONG, 1);
    await addEndpoints(api, LARGE, 1000);
    context.note(`${hookwright.name}: seeding ${formatNumber(events)} events`);
    await seedEvents(installation, events);
    const data = JSON.parse(order(LARGE_ITEMS));
    for (let n = 0; n < LARGE_EVENTS; n++) {
      await api.call("POST", `${LARGE}/events`, { id: `large-${n}`, type: EVENT_TYPE, data });
    }
    const [endpoint] = (await api.call<{ data: { id: string }[] }>("GET", `${LONG}/endpoints?limit=1`)).data;
    const timed: [string, number[]][] = [];
    const all = Object.entries(reads(events, endpoint?.id ?? ""));
    for (const prefix of [LONG, LARGE, "/v1/search"]) {
      await sleep(ACTIVE_MS);
      for (const [name, read] of all) {
        if (read[0].startsWith(prefix)) timed.push([name, await timeRead(api, context.runs, read)]);
      }
    }
    return timed;
  });
}

async function run(context: Context): Promise<Report> {
  const events = context.scaled(EVENTS);
  const table: Table = { title: `One page, with ${formatNumber(events)} events, in ${context.runs} reads.`, rows: [] };
  const targets: Target[] = [];
  for (const hookwright of context.hookwrights) {
    const contender = hookwright.name;
    const rows = (await measure(context, hookwright, events)).map(([page, times]) => ({
      contender,
      page,
      first_ms: times[0] ?? Number.NaN,
      median_ms: median(times),
    }));
    table.rows.push(...rows);
    targets.push({
      measure: `${contender}, ${formatNumber(events)} events, slowest search or explanation`,
      value: Math.max(...rows.map(({ median_ms }) => median_ms)),
      unit: "ms",
      direction: "at most",
      must: MAX_PAGE_MS,
    });
  }
  return { tables: [table], targets };
}

export const explaining: Scenario = {
  name: "explaining",
  summary: "Searching events and explaining their routing, with 5,000,000 events",
  defaults: { runs: 5, seconds: 1 },
  run,
};
