const MINUTE = 60_000;
const HOUR = 60 * MINUTE;
const DAY = 24 * HOUR;

/** The waits after the first tries. Then come hourly tries for a day, and then one every six hours. */
const FIRST_WAITS_MS = [MINUTE, 5 * MINUTE, 15 * MINUTE];
const HOURLY_TRIES = 24;
const MAX_WAIT_MS = 6 * HOUR;
const FEWEST_DAYS = 3;

/**
 * A mail with up to `attempts` tries is never set to wait as long as `waitMs`. If it seems to, the clock has gone
 * back since, and the mail is due.
 */
export const IMPOSSIBLE_WAITS = [
  { attempts: FIRST_WAITS_MS.length, waitMs: 20 * MINUTE },
  { attempts: FIRST_WAITS_MS.length + HOURLY_TRIES, waitMs: HOUR + 5 * MINUTE },
  { attempts: 2 ** 31 - 1, waitMs: MAX_WAIT_MS + 5 * MINUTE },
];

/** Null when the mail is given up, after about a retention period. Tries are counted, so a wrong clock drops no mail. */
export function waitAfter(attempts: number, retentionDays: number): number | null {
  const slowTries = attempts - FIRST_WAITS_MS.length - HOURLY_TRIES;
  if (slowTries <= 0) return FIRST_WAITS_MS[attempts - 1] ?? HOUR;
  return DAY + slowTries * MAX_WAIT_MS > Math.max(retentionDays, FEWEST_DAYS) * DAY ? null : MAX_WAIT_MS;
}

const ENHANCED_STATUS = /^\d{3}[ -]#?(5\.\d{1,3}\.\d{1,3})\b|\(#(5\.\d{1,3}\.\d{1,3})\)/;
/** RFC 3463 and 7505: no such mailbox or domain, a malformed address, a mailbox that moved or is disabled. */
const BAD_RECIPIENT_STATUS = /^5\.(1\.(1|2|3|4|6|10)|2\.1)$/;
/** "Other" statuses, which say no more than the basic code does. */
const VAGUE_STATUS = /^5\.[0135]\.0$/;
const BAD_RECIPIENT_CODES = [501, 550, 551, 553];
const ABOUT_SENDER = /sender|\bfrom\b|\bhelo\b|\behlo\b/i;
const ABOUT_SET_UP =
  /relay|rcpthosts|auth|log ?in|tls|encrypt|spf|dkim|dmarc|\bip\b|client|reverse|\bptr\b|block|listed|spam|reputation|polic|denied|prohibit|permi|not allowed|verified|sandbox|quota|limit|too many|suspend/i;

/**
 * Whether the server said that this recipient cannot get mail. Servers also hold back other refusals until `RCPT TO`,
 * such as `554 5.7.1 Relay access denied`. Those are for the operator to fix, and the mail waits.
 */
export function isRecipientRefused(error: unknown): boolean {
  const {
    command,
    responseCode = 0,
    response = "",
  } = error as { command?: string; responseCode?: number; response?: string };
  if (command !== "RCPT TO" || responseCode < 500) return false;
  // The reply often repeats the address, which can hold any word.
  const words = response
    .split(/\s+/)
    .filter((word) => !word.includes("@") && !word.includes("://"))
    .join(" ");
  if (ABOUT_SENDER.test(words)) return false;
  const status = ENHANCED_STATUS.exec(words)?.slice(1).find(Boolean);
  if (status && !VAGUE_STATUS.test(status)) return BAD_RECIPIENT_STATUS.test(status);
  return BAD_RECIPIENT_CODES.includes(responseCode) && !ABOUT_SET_UP.test(words);
}
