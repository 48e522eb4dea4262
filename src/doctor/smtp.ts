import type { Settings } from "../config/settings.js";
import { createSmtp } from "../upkeep/alerts/smtp.js";
import { type Finding, fault, ok } from "./finding.js";

function remedyFor({ code, message }: NodeJS.ErrnoException): string {
  if (code === "EAUTH" || code === "ENOAUTH") return "Check the user and the password in HOOKWRIGHT_SMTP_URL.";
  if (/certificate/i.test(message)) {
    return "Add the mail server's authority to HOOKWRIGHT_CA_FILE, and connect by a name in its certificate.";
  }
  return "Check the host and the port in HOOKWRIGHT_SMTP_URL. Port 465 takes smtps://, and 25 or 587 smtp://.";
}

/** Hides the password in a mail server's error, which may echo it as it was typed or in base64. */
function withoutPassword(text: string, url: URL): string {
  const decode = (part: string): string =>
    new URLSearchParams(`v=${part.replace(/[+&]/g, encodeURIComponent)}`).get("v") ?? "";
  const [user, password] = [decode(url.username), decode(url.password)];
  if (password === "") return text;
  const encoded = [`\0${user}\0${password}`, password].map((each) => Buffer.from(each).toString("base64"));
  return [...encoded, url.password, password].reduce((rest, secret) => rest.replaceAll(secret, "[hidden]"), text);
}

export async function checkSmtp({ smtpUrl, caFile }: Settings): Promise<Finding[]> {
  if (smtpUrl === null) return [ok("smtp", "No mail server is set, so no mail is sent.")];
  const url = new URL(smtpUrl);
  try {
    await createSmtp(smtpUrl, caFile).check();
    return [ok("smtp", `${url.host} accepts ${url.username ? "the login" : "a connection"}. No mail was sent.`)];
  } catch (cause) {
    const error = cause as NodeJS.ErrnoException;
    return [
      fault(
        "smtp",
        `Mail cannot be sent through ${url.host}: ${withoutPassword(error.message, url).trim()}`,
        remedyFor(error),
      ),
    ];
  }
}
