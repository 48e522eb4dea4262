import type { Context } from "../../runtime/context.js";
import type { Db } from "../../store/store.js";
import type { Row } from "../../store/tables.js";
import { IMPOSSIBLE_WAITS, isRecipientRefused, waitAfter } from "./mail-retry.js";
import type { Smtp } from "./smtp.js";

/** If a node dies while sending a mail, another may take it over after this long. */
const CLAIM_MS = 5 * 60_000;
const MAX_ERROR_LENGTH = 500;

export type MailContext = Pick<Context, "store" | "clock" | "log" | "settings">;

/** The next mail to send. A mail that was never tried is always due, and so is one with one of `IMPOSSIBLE_WAITS`. */
function findDue(db: Db, now: number): Promise<Row<"mail"> | undefined> {
  return db
    .selectFrom("mail")
    .selectAll()
    .where("due_at", "is not", null)
    .where((eb) =>
      eb.or([
        eb("due_at", "<=", now),
        eb("attempts", "=", 0),
        ...IMPOSSIBLE_WAITS.map(({ attempts, waitMs }) =>
          eb("attempts", "<=", attempts).and("due_at", ">", now + waitMs),
        ),
      ]),
    )
    .orderBy("attempts")
    .orderBy("due_at")
    .limit(1)
    .executeTakeFirst();
}

function transmit(smtp: Smtp, from: string, mail: Row<"mail">): Promise<void> {
  return smtp.send({
    from,
    to: { name: "", address: mail.recipient },
    subject: mail.subject,
    text: mail.body,
    // The id is stable, so if a crash makes us send the mail twice, mailboxes can show it once.
    messageId: `<${mail.id}@${/@([\w.-]+)/.exec(from)?.[1] ?? "hookwright.invalid"}>`,
    headers: { "Auto-Submitted": "auto-generated" },
  });
}

/** Tries one mail that is due, new ones before those that keep failing. Resolves to whether there was one. */
export async function sendNextMail(context: MailContext, smtp: Smtp, from: string): Promise<boolean> {
  const { store, clock, log, settings } = context;
  const mail = await findDue(store.db, clock.now());
  if (!mail) return false;
  const attempts = mail.attempts + 1;
  // Matches by `id`, because after a failover the row's `key` may belong to another mail.
  const update = store.db.updateTable("mail").where("id", "=", mail.id);
  const claim = await update
    .set({ attempts, due_at: clock.now() + CLAIM_MS })
    .where("attempts", "=", mail.attempts)
    .executeTakeFirst();
  if (claim.numUpdatedRows === 0n) return true;
  try {
    await transmit(smtp, from, mail);
  } catch (error) {
    const wait = isRecipientRefused(error) ? null : waitAfter(attempts, settings.retentionDays);
    log.warn(
      { err: error, mail: mail.id },
      wait === null ? "A mail was given up" : "A mail failed, and will be tried again",
    );
    // ASCII, so that a database of any encoding can store it.
    const last_error = (error as Error).message.slice(0, MAX_ERROR_LENGTH).replace(/[^ -~]/g, "?");
    await update
      .set({ due_at: wait === null ? null : clock.now() + wait, last_error })
      .where("attempts", "=", attempts)
      .where("due_at", "is not", null)
      .execute();
    return true;
  }
  await update.set({ due_at: null, last_error: null }).execute();
  return true;
}
