import type { Context } from "../../context.js";
import { printable } from "../../domain/printable.js";
import type { Row } from "../../store/tables.js";

const MINUTE = 60_000;
/** The waits between tries, in minutes: about three days in all. */
const RETRY_MINUTES = [1, 5, 15, 60, 180, 360, 720, 1440, 1440];
/** A node that dies while sending leaves the mail to another after this long. */
const CLAIM_MS = 5 * MINUTE;
const SMTP_TIMEOUT_MS = 15_000;

export type MailContext = Pick<Context, "store" | "clock" | "log">;

export interface Smtp {
  url: string;
  from: string;
}

async function transmit({ url, from }: Smtp, mail: Row<"mail">): Promise<void> {
  const { createTransport } = await import("nodemailer");
  const timeouts = {
    connectionTimeout: SMTP_TIMEOUT_MS,
    greetingTimeout: SMTP_TIMEOUT_MS,
    socketTimeout: SMTP_TIMEOUT_MS,
  };
  const transport = createTransport({ url, ...timeouts, dnsTimeout: SMTP_TIMEOUT_MS });
  try {
    await transport.sendMail({
      from,
      to: { name: "", address: mail.recipient },
      subject: mail.subject,
      text: mail.body,
      // A mail that a crash makes us send twice has the same id, and mailboxes show it once.
      messageId: `<${mail.id}@${/@([\w.-]+)/.exec(from)?.[1] ?? "hookwright.invalid"}>`,
      headers: { "Auto-Submitted": "auto-generated" },
    });
  } finally {
    transport.close();
  }
}

/** Only a refused recipient is final. A refused login or sender is the operator's to fix, and the mail waits for that. */
function nextTry(error: unknown, attempts: number, now: number): number | null {
  const { command, responseCode = 0 } = error as { command?: string; responseCode?: number };
  const minutes = RETRY_MINUTES[attempts - 1];
  return minutes === undefined || (command === "RCPT TO" && responseCode >= 500) ? null : now + minutes * MINUTE;
}

/** Tries the mail that has been due the longest. Resolves to whether there was one. */
export async function sendNextMail({ store, clock, log }: MailContext, smtp: Smtp): Promise<boolean> {
  const { db } = store;
  const mail = await db
    .selectFrom("mail")
    .selectAll()
    .where("due_at", "<=", clock.now())
    .orderBy("due_at")
    .limit(1)
    .executeTakeFirst();
  if (!mail) return false;
  const attempts = mail.attempts + 1;
  const update = db.updateTable("mail").where("key", "=", mail.key);
  const claim = await update
    .set({ attempts, due_at: clock.now() + CLAIM_MS })
    .where("attempts", "=", mail.attempts)
    .executeTakeFirst();
  if (claim.numUpdatedRows === 0n) return true;
  const result = await transmit(smtp, mail).then(
    () => ({ due_at: null, last_error: null }),
    (error: Error) => {
      const due = nextTry(error, attempts, clock.now());
      log.warn(
        { err: error, mail: mail.id },
        due === null ? "A mail was given up" : "A mail failed, and will be tried again",
      );
      return { due_at: due, last_error: printable(error.message).slice(0, 500) };
    },
  );
  await update.set(result).execute();
  return true;
}
