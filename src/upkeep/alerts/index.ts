import type { Context, Running } from "../../runtime/context.js";
import { startLoop } from "../../runtime/loop.js";
import { type AnnounceContext, createAnnouncer } from "./announce.js";
import { sendNextMail } from "./mailer.js";
import { createSmtp } from "./smtp.js";

/** Alerts can wait for this many polls of the lanes. */
const POLLS = 4;

/** Mail has a loop of its own, so that a slow mail server holds up no event. */
export function startAlerts(context: AnnounceContext & Pick<Context, "onCommit">): Running {
  const { log, settings } = context;
  const everyMs = settings.pollSeconds * 1000 * POLLS;
  const { smtpUrl: url, mailFrom: from } = settings;
  const smtp = url && createSmtp(url, settings.caFile);
  const mail =
    smtp && from
      ? startLoop({ name: "Sending mail", log, everyMs, run: () => sendNextMail(context, smtp, from) })
      : null;
  const notices = startLoop({ name: "Announcing notices", log, everyMs, run: createAnnouncer(context) });
  context.onCommit((batch) => {
    if (batch.lanes.some((lane) => lane.disable)) notices.wake();
  });
  return {
    async stop() {
      await Promise.all([notices.stop(), mail?.stop()]);
    },
  };
}
