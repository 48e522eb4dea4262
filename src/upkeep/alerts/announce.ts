import type { Context } from "../../context.js";
import { SYSTEM_TENANT, subscribes } from "../../domain/names.js";
import type { Notice } from "../../domain/notice.js";
import { Problem } from "../../domain/problem.js";
import { disabledMail } from "./disabled-mail.js";
import { systemEventData } from "./system-event.js";

export type AnnounceContext = Pick<Context, "store" | "publisher" | "settings" | "clock" | "log" | "publicUrl">;

const NOTICES_AT_ONCE = 500;

interface Announcement {
  /** The same on every node and after every crash. The time keeps it unique in a restored database. */
  id: string;
  notice: Notice;
}

/** Dead deliveries come by the million, so they become events only for an operator who has asked for them. */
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

async function publish({ publisher, log }: AnnounceContext, { id, notice }: Announcement): Promise<void> {
  const data = Buffer.from(JSON.stringify(systemEventData(notice)));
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
    // Trying again would only hold up the notices behind it.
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
    .where("id", "is not", null)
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

/**
 * Turns the oldest notices into events and mail, and only then deletes them. Both steps are idempotent, so a crash or
 * a second node doing the same causes nothing twice. Resolves to whether there were any.
 */
export async function announceNotices(context: AnnounceContext): Promise<boolean> {
  const { db } = context.store;
  const rows = await db.selectFrom("notices").selectAll().orderBy("seq").limit(NOTICES_AT_ONCE).execute();
  if (rows.length === 0) return false;
  const withDead = await deadDeliveriesWanted(context);
  const announcements = rows
    .map(({ seq, body }): Announcement => {
      const notice: Notice = JSON.parse(body);
      return { id: `notice.${seq}.${notice.at}`, notice };
    })
    .filter(({ notice }) => withDead || notice.type !== "delivery.dead");
  await Promise.all(announcements.map((each) => publish(context, each)));
  for (const each of announcements) await queueMail(context, each);
  await db
    .deleteFrom("notices")
    .where(
      "seq",
      "in",
      rows.map((row) => row.seq),
    )
    .execute();
  return true;
}
