import { TLSSocket } from "node:tls";
import { DAY_MS } from "../domain/time.js";
import type { Connection } from "../postgres/connection.js";
import { socketPath, type Target } from "../postgres/target.js";
import { type Finding, ok, warning } from "./finding.js";

const EXPIRY_NOTICE_DAYS = 14;
const VERIFY =
  "Set sslmode=verify-full. If the server's authority is a private one, give it as sslrootcert or in HOOKWRIGHT_CA_FILE.";

function checkEncryption(check: string, { host, encryption }: Connection, { tls }: Target): Finding {
  if (socketPath(host)) return ok(check, "The connection is a Unix socket, which needs no TLS.");
  if (!encryption) {
    return /^(127\.[\d.]+|::1)$/.test(host.address ?? host.name)
      ? ok(check, "The connection is in plain text, and stays on this machine.")
      : warning(check, "The connection is in plain text, payloads included.", `Turn ssl on in the server. ${VERIFY}`);
  }
  if (!encryption.trust) return warning(check, "The connection is encrypted, but the server is not verified.", VERIFY);
  if (tls.transports.includes(null)) {
    return warning(check, "The server is verified, but a failure to verify would fall back to plain text.", VERIFY);
  }
  return encryption.checkName
    ? ok(check, "The connection is encrypted, and the server's authority and name are verified.")
    : warning(
        check,
        "The server's authority is verified, but not its name: any certificate from that authority would pass.",
        "If the authority also signs for others, set sslmode=verify-full.",
      );
}

export function checkTls(connection: Connection, target: Target): Finding[] {
  const check = "tls";
  const findings = [checkEncryption(check, connection, target)];
  const { stream } = connection.client.connection;
  if (stream instanceof TLSSocket) {
    const own = stream.getCertificate() as { valid_to?: string } | null;
    const expiries = {
      server: connection.encryption?.trust && stream.getPeerCertificate().valid_to,
      client: own?.valid_to,
    };
    for (const [whose, expiry] of Object.entries(expiries)) {
      if (!expiry || Date.parse(expiry) - Date.now() > EXPIRY_NOTICE_DAYS * DAY_MS) continue;
      findings.push(warning(check, `The ${whose} certificate expires on ${expiry}.`, "Renew it before then."));
    }
  }
  return findings;
}
