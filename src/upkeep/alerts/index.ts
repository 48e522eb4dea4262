import type { Context, Running } from "../../runtime/context.js";
import { startLoop } from "../../runtime/loop.js";
import { type AnnounceContext, createAnnouncer } from "./announce.js";
import { sendNextMail } from "./mailer.js";
import { createSmtp } from "./smtp.js";

/** Alerts are not urgent, so their loops poll once in this many poll intervals. */
const POLL_INTERVALS = 4;

/** Starts announcing notices and sending mail. Each has its own loop, so that a slow mail server delays no event. */
export function startAlerts(context: AnnounceContext & Pick<Context, "onCommit">): Running {
  const { log, settings } = context;
  const everyMs = settings.pollSeconds * 1000 * POLL_INTERVALS;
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
