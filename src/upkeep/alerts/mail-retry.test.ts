import { expect, test } from "vitest";
import { isRecipientRefused, waitAfter } from "./mail-retry.js";

const refusal = (response, command = "RCPT TO") => ({ command, response, responseCode: Number(response.slice(0, 3)) });

test.each([
  "550 5.1.1 <a@b.example>: Recipient address rejected: User unknown in relay recipient table",
  "550-5.1.1 The account that you tried to reach does not exist. See https://help.example/?p=sender",
  "550 No such user <relay-auth@sender.example>",
  "556 5.1.10 Recipient address has a null MX",
  "501 5.1.3 Bad recipient address syntax",
  "553 sorry, no mailbox here by that name (#5.1.1)",
])("%s is final", (response) => {
  expect(isRecipientRefused(refusal(response))).toBe(true);
});

test.each([
  "554 5.7.1 <a@b.example>: Relay access denied",
  "550 relay not permitted",
  "550 5.7.54 Unable to relay recipient in non-accepted domain",
  "553 sorry, that domain isn't in my list of allowed rcpthosts (#5.7.1)",
  "530 5.7.0 Must issue a STARTTLS command first",
  "530 Authentication required",
  "550 SMTP AUTH is required for message submission on port 587",
  "550 5.1.0 <hooks@c.example>: Sender address rejected: User unknown",
  "553 5.1.8 Domain of address does not exist",
  "550 Sender verify failed",
  "504 5.5.2 <node>: Helo command rejected: need fully-qualified hostname",
  "550 Your IP is listed at a blocklist",
  "550 5.4.5 Daily sending quota exceeded",
  "554 Transaction failed",
  "552 5.2.2 Mailbox full",
  "450 4.1.1 Try later",
])("%s waits", (response) => {
  expect(isRecipientRefused(refusal(response))).toBe(false);
});

test("a refusal at another step waits", () => {
  expect(isRecipientRefused(refusal("550 5.1.1 No", "MAIL FROM"))).toBe(false);
});

test.each([
  [30, 30],
  [0.5, 3],
])("with %s days of retention, a mail is tried for %i days", (retentionDays, days) => {
  const waits = Array.from({ length: 1000 }, (_, index) => waitAfter(index + 1, retentionDays));
  expect(waits.reduce((sum, wait) => sum + (wait ?? 0), 0) / 86_400_000).toBeCloseTo(days, 1);
});
