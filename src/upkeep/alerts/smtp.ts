import type { SendMailOptions, Transporter } from "nodemailer";
import { trustOptions } from "../../config/authorities.js";
import type { Settings } from "../../config/settings.js";
import { requireSpareDescriptor } from "../../egress/failures.js";

const STEP_TIMEOUT_MS = 15_000;
/** The limit for a whole mail. A server that replies a byte at a time would never hit the timeout of any one step. */
const MAIL_TIMEOUT_MS = 120_000;

export interface Smtp {
  send(mail: SendMailOptions): Promise<void>;
  /** Connects, starts TLS and logs in as `send` would, and sends nothing. Rejects with nodemailer's error. */
  check(): Promise<void>;
}

/** Reads `caFile` now, and throws a `StartupError` if it cannot be used. Each call opens a connection of its own. */
export function createSmtp(url: string, caFile: Settings["caFile"]): Smtp {
  const options = {
    url,
    tls: trustOptions(caFile),
    dnsTimeout: STEP_TIMEOUT_MS,
    connectionTimeout: STEP_TIMEOUT_MS,
    greetingTimeout: STEP_TIMEOUT_MS,
    socketTimeout: STEP_TIMEOUT_MS,
  };

  async function withTransport(work: (transport: Transporter) => Promise<unknown>): Promise<void> {
    // Node caches a failed import, so one that failed for lack of descriptors would stop all mail until a restart.
    requireSpareDescriptor();
    const transport = (await import("nodemailer")).createTransport(options);
    try {
      await work(transport);
    } finally {
      transport.close();
    }
  }

  return {
    send: (mail) =>
      withTransport((transport) => transport.sendMail({ ...mail, signal: AbortSignal.timeout(MAIL_TIMEOUT_MS) })),
    check: () => withTransport((transport) => transport.verify()),
  };
}
