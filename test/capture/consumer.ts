import type Database from "better-sqlite3";
import { createHookwright, createOutbox, rawJson } from "hookwright";
import type pg from "pg";

/* Compiled and never run. Each expected error is something that the types must refuse. */

interface Events {
  "order.paid": { id: number };
  "order.lost": null;
}

export async function use(pool: pg.Pool, db: Database.Database): Promise<void> {
  const hookwright = await createHookwright<Events>({ limits: { event_bytes: 1 } });
  await hookwright.publish("acme", { type: "order.paid", data: { id: 1 }, occurred_at: new Date() });
  await hookwright.publish("acme", { type: "order.paid", data: rawJson("{}") });
  // @ts-expect-error: not in the map
  await hookwright.publish("acme", { type: "order.payed", data: { id: 1 } });
  // @ts-expect-error: another type's data
  await hookwright.publish("acme", { type: "order.lost", data: { id: 1 } });

  const outbox = createOutbox<Events>();
  const event = { type: "order.lost", data: null } as const;
  await (outbox.write(await pool.connect(), "acme", event) satisfies Promise<void>);
  outbox.write(db, "acme", event);
  // @ts-expect-error: a pool is no transaction
  await outbox.write(pool, "acme", event);
}
