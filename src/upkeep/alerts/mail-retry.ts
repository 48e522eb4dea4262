import { DAY_MS } from "../../domain/time.js";

const MINUTE_MS = 60_000;
const HOUR_MS = 60 * MINUTE_MS;

/** The waits after the first three tries. Then come hourly tries for a day, and then one every six hours. */
const FIRST_WAITS_MS = [MINUTE_MS, 5 * MINUTE_MS, 15 * MINUTE_MS];
const HOURLY_TRIES = 24;
const MAX_WAIT_MS = 6 * HOUR_MS;
const MIN_RETRY_DAYS = 3;

/**
 * Detects a clock that was set back. A mail with up to `attempts` tries is never scheduled as far ahead as `waitMs`, so
 * one that appears to be is treated as due.
 */
export const IMPOSSIBLE_WAITS = [
  { attempts: FIRST_WAITS_MS.length, waitMs: 20 * MINUTE_MS },
  { attempts: FIRST_WAITS_MS.length + HOURLY_TRIES, waitMs: HOUR_MS + 5 * MINUTE_MS },
  { attempts: 2 ** 31 - 1, waitMs: MAX_WAIT_MS + 5 * MINUTE_MS },
];

/**
 * The wait before a mail's next try, or null to give up, after about the retention period. That is measured by counting
 * tries, so a wrong clock cannot drop a mail early.
 */
export function waitAfter(attempts: number, retentionDays: number): number | null {
  const slowTries = attempts - FIRST_WAITS_MS.length - HOURLY_TRIES;
  if (slowTries <= 0) return FIRST_WAITS_MS[attempts - 1] ?? HOUR_MS;
  return DAY_MS + slowTries * MAX_WAIT_MS > Math.max(retentionDays, MIN_RETRY_DAYS) * DAY_MS ? null : MAX_WAIT_MS;
}

const ENHANCED_STATUS = /^\d{3}[ -]#?(5\.\d{1,3}\.\d{1,3})\b|\(#(5\.\d{1,3}\.\d{1,3})\)/;
/** RFC 3463 and 7505: no such mailbox or domain, a malformed address, a mailbox that moved or is disabled. */
const BAD_RECIPIENT_STATUS = /^5\.(1\.(1|2|3|4|6|10)|2\.1)$/;
/** The "other or undefined" statuses, which say no more than the three-digit code does. */
const VAGUE_STATUS = /^5\.[0135]\.0$/;
const BAD_RECIPIENT_CODES = [501, 550, 551, 553];
const ABOUT_SENDER = /sender|\bfrom\b|\bhelo\b|\behlo\b/i;
const ABOUT_SET_UP =
  /relay|rcpthosts|auth|log ?in|tls|encrypt|spf|dkim|dmarc|\bip\b|client|reverse|\bptr\b|block|listed|spam|reputation|polic|denied|prohibit|permi|not allowed|verified|sandbox|quota|limit|too many|suspend/i;

/**
 * Whether the server said that this recipient can never get mail, so that retrying is pointless. Servers also report
 * other problems in reply to `RCPT TO`, such as `554 5.7.1 Relay access denied`. The operator can fix those, so the
 * mail is retried.
 */
export function isRecipientRefused(error: unknown): boolean {
  const {
    command,
    responseCode = 0,
    response = "",
  } = error as { command?: string; responseCode?: number; response?: string };
  if (command !== "RCPT TO" || responseCode < 500) return false;
  // The reply often repeats the address, which could contain any of the words looked for below.
  const words = response
    .split(/\s+/)
    .filter((word) => !word.includes("@") && !word.includes("://"))
    .join(" ");
  if (ABOUT_SENDER.test(words)) return false;
  const status = ENHANCED_STATUS.exec(words)?.slice(1).find(Boolean);
  if (status && !VAGUE_STATUS.test(status)) return BAD_RECIPIENT_STATUS.test(status);
  return BAD_RECIPIENT_CODES.includes(responseCode) && !ABOUT_SET_UP.test(words);
}
