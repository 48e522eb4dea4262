import type { IssuerSettings } from "../config/issuers.js";
import type { Settings } from "../config/settings.js";
import { createKeySetFetcher } from "../services/auth/issuers/fetch-key-set.js";
import { type Finding, fault, ok, warning } from "./finding.js";

/** What RFC 7518 asks for HS256. */
const ADVISED_SECRET_BYTES = 32;

async function checkKeySet(check: string, url: URL, settings: Settings): Promise<Finding> {
  const fetched = await createKeySetFetcher(url, settings).fetch();
  const name = `The key set at ${url.origin}${url.pathname}`;
  if ("failure" in fetched) {
    const remedy = "Check jwks_url. It is fetched with HOOKWRIGHT_PROXY_URL and HOOKWRIGHT_CA_FILE, if they are set.";
    return fault(check, `${name} cannot be used: ${fetched.failure}.`, remedy);
  }
  const { length } = fetched.keys;
  if (length === 0) return fault(check, `${name} is empty, so every token is refused.`, "Publish the issuer's keys.");
  return ok(check, `${name} has ${length} usable ${length === 1 ? "key" : "keys"}.`);
}

function checkSecret(check: string, secret: string): Finding {
  if (Buffer.byteLength(secret) >= ADVISED_SECRET_BYTES) return ok(check, "Its tokens are checked with a secret.");
  const message = `The secret has fewer than ${ADVISED_SECRET_BYTES} bytes, and whoever guesses it can act as any tenant.`;
  return warning(check, message, "Change to a longer, random secret.");
}

async function checkIssuer(check: string, issuer: IssuerSettings, settings: Settings): Promise<Finding[]> {
  if (issuer.jwks_url === undefined) return [checkSecret(check, issuer.secret ?? "")];
  const keySet = await checkKeySet(check, new URL(issuer.jwks_url), settings);
  if (issuer.issuer !== undefined || issuer.audience !== undefined) return [keySet];
  const message = "Neither issuer nor audience is set, so tokens that these keys sign for other products are accepted.";
  return [keySet, warning(check, message, "Set issuer and audience.")];
}

/** Checks each trusted issuer, as `issuer:0`, `issuer:1` and so on. */
export async function checkIssuers(settings: Settings): Promise<Finding[]> {
  const findings = settings.issuers.map((issuer, index) => checkIssuer(`issuer:${index}`, issuer, settings));
  return (await Promise.all(findings)).flat();
}
