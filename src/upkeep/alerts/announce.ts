// A notice is a row that says that an endpoint was disabled or recovered, or that a delivery is dead. This file turns
// notices into events of the system tenant, and into mail for the tenant's owner.

import { SYSTEM_TENANT, subscribes } from "../../domain/names.js";
import type { Notice } from "../../domain/notice.js";
import { Problem } from "../../domain/problem.js";
import type { Context } from "../../runtime/context.js";
import type { Row } from "../../store/tables.js";
import { disabledMail } from "./disabled-mail.js";
import { systemEventData } from "./system-event.js";

export type AnnounceContext = Pick<Context, "store" | "publisher" | "settings" | "clock" | "log" | "publicUrl">;

const NOTICES_PER_PAGE = 500;
const LOG_EVERY_MS = 60_000;

interface Announcement {
  /**
   * The event's idempotency key and the mail's id. It is the same on every node and after a crash. It includes the
   * notice's time, because a restored database may use a `seq` again.
   */
  id: string;
  seq: number;
  notice: Notice;
  /** The event's `data`. */
  data: Buffer;
}

/**
 * Whether any endpoint of the system tenant subscribes to `delivery.dead`. There can be millions of dead deliveries, so
 * they become events only if one does.
 */
async function deadDeliveriesWanted({ store }: AnnounceContext): Promise<boolean> {
  const endpoints = await store.db
    .selectFrom("endpoints")
    .innerJoin("tenants", "tenants.key", "tenant_key")
    .select("events")
    .where("tenants.id", "=", SYSTEM_TENANT)
    .where("status", "<>", "revoked")
    .execute();
  return endpoints.some(({ events }) => subscribes(JSON.parse(events), "delivery.dead"));
}

async function publish({ publisher, log }: AnnounceContext, { id, notice, data }: Announcement): Promise<void> {
  try {
    await publisher.publish({
      tenant: SYSTEM_TENANT,
      type: notice.type,
      data,
      occurredAt: notice.at,
      idempotencyKey: id,
    });
  } catch (error) {
    if (!(error instanceof Problem) || error.status === 503) throw error;
    // Any other refusal is permanent, so the notice is dropped.
    log.error(
      { err: error, type: notice.type, endpoint: notice.endpointId },
      "One of Hookwright's own events was refused",
    );
  }
}

async function queueMail(context: AnnounceContext, { id, notice }: Announcement): Promise<void> {
  const { store, settings, clock } = context;
  if (notice.type !== "endpoint.disabled" || settings.smtpUrl === null) return;
  const tenant = await store.db
    .selectFrom("tenants")
    .select("owner_email")
    .where("key", "=", notice.tenantKey)
    // After a failover or a restore, the key alone may name another tenant.
    .where("id", "=", notice.tenant)
    .executeTakeFirst();
  if (!tenant?.owner_email) return;
  const sender = { name: settings.portal.name, publicUrl: context.publicUrl(), retentionDays: settings.retentionDays };
  const now = clock.now();
  await store.db
    .insertInto("mail")
    .values({
      id,
      tenant_key: notice.tenantKey,
      recipient: tenant.owner_email,
      ...disabledMail(notice, sender),
      due_at: now,
      created_at: now,
    })
    .onConflict((conflict) => conflict.doNothing())
    .execute();
}

/** Parses a row. Returns null for a malformed one, which is dropped because no retry could succeed. */
function toAnnouncement({ log }: AnnounceContext, row: Row<"notices">): Announcement | null {
  try {
    const notice: Notice = JSON.parse(row.body);
    const data = Buffer.from(JSON.stringify(systemEventData(notice)));
    return { id: `notice.${row.seq}.${notice.at}`, seq: row.seq, notice, data };
  } catch (error) {
    log.error({ err: error, notice: row.seq }, "A notice cannot be read, and is dropped");
    return null;
  }
}

/**
 * Deletes notices. The body is compared too, because after a failover a `seq` may belong to a new, unannounced notice.
 */
async function remove({ store }: AnnounceContext, rows: Row<"notices">[]): Promise<void> {
  if (rows.length === 0) return;
  await store.db
    .deleteFrom("notices")
    .where(
      "seq",
      "in",
      rows.map((row) => row.seq),
    )
    .where(
      "body",
      "in",
      rows.map((row) => row.body),
    )
    .execute();
}

/**
 * Returns a function that turns a page of notices into events and mail, and only then deletes them. Both steps are
 * idempotent, so neither a crash nor a second node causes duplicates. A notice that fails stays for the next pass
 * through the table, and does not block later ones. The function resolves to whether it should run again at once.
 */
export function createAnnouncer(context: AnnounceContext): () => Promise<boolean> {
  /** The `seq` after which the next page starts. It is 0 except to step past a full page that holds failing notices. */
  let after = 0;
  let quietUntil = 0;

  function report(error: unknown, seq: number): void {
    // An outage affects every notice alike, so it ends the whole pass.
    if (error instanceof Problem && error.status === 503) throw error;
    if (performance.now() < quietUntil) return;
    quietUntil = performance.now() + LOG_EVERY_MS;
    context.log.error({ err: error, notice: seq }, "A notice could not be announced, and will be tried again");
  }

  return async () => {
    const notices = context.store.db.selectFrom("notices").selectAll();
    const rows = await notices.where("seq", ">", after).orderBy("seq").limit(NOTICES_PER_PAGE).execute();
    after = 0;
    if (rows.length === 0) return false;
    const withDead = await deadDeliveriesWanted(context);
    const announcements = rows
      .flatMap((row) => toAnnouncement(context, row) ?? [])
      .filter(({ notice }) => withDead || notice.type !== "delivery.dead");

    const failed = new Set<number>();
    const attempt = (step: typeof publish, announcement: Announcement): Promise<void> =>
      step(context, announcement).catch((error: unknown) => {
        report(error, announcement.seq);
        failed.add(announcement.seq);
      });
    await Promise.all(announcements.map((each) => attempt(publish, each)));
    for (const each of announcements) await attempt(queueMail, each);

    const done = rows.filter((row) => !failed.has(row.seq));
    await remove(context, done);
    if (failed.size > 0 && rows.length === NOTICES_PER_PAGE) after = rows.at(-1)?.seq ?? 0;
    return done.length > 0 || after > 0;
  };
}
