import { createPublicKey, type JsonWebKey } from "node:crypto";
import { once } from "node:events";
import { type IncomingMessage, request } from "node:http";
import type { JWK } from "jose";
import type { Settings } from "../../../config/settings.js";
import { type Clock, systemClock } from "../../../domain/clock.js";
import { decodeText } from "../../../domain/decode-text.js";
import { type AddressPolicy, createAddressPolicy } from "../../../egress/address-policy.js";
import { Dial } from "../../../egress/dial.js";
import { createDialer, tcpConnector } from "../../../egress/dialer.js";
import { toFailure } from "../../../egress/failures.js";
import { createResolver } from "../../../egress/resolver.js";
import { createTls } from "../../../egress/tls.js";

/* Downloads an issuer's JWK set, with the proxy, the name servers and the authorities that deliveries use. */

const TIMEOUT_SECONDS = 5;
const MAX_KIB = 512;
const MAX_KEYS = 200;
const MIN_RSA_BITS = 2048;

/** `failure` is shown to API callers, so it never holds the URL, an address or text from the answer. */
export type Fetched = { keys: JWK[] } | { failure: string };

export interface KeySetFetcher {
  /** Never rejects. */
  fetch(): Promise<Fetched>;
  /** Makes the fetch in progress fail at once, so that nothing is left to keep the process alive. */
  cancel(): void;
}

/**
 * The operator chose the URL, so it may lead to a private network. Plain http may lead only there, because whoever can
 * alter a key set on its way can sign in as anyone.
 */
function keySetPolicy(allowNetworks: string[]): AddressPolicy {
  const guard = createAddressPolicy(allowNetworks);
  return {
    allowsSomeNetwork: true,
    check(address, secure) {
      const refusal = guard.check(address, secure);
      return refusal?.kind === null ? refusal : null;
    },
  };
}

/** Leaves out shared secrets and private keys too: once they are published, anyone can sign with them. */
function isPublicSigningKey(jwk: JWK | null): boolean {
  if (!jwk || jwk.d !== undefined || (jwk.use ?? "sig") !== "sig") return false;
  try {
    const details = createPublicKey({ key: jwk as JsonWebKey, format: "jwk" }).asymmetricKeyDetails;
    return (details?.modulusLength ?? MIN_RSA_BITS) >= MIN_RSA_BITS;
  } catch {
    return false;
  }
}

/** An empty set is valid, and withdraws every key. A set with only unusable keys is taken for a mistake. */
function parseKeySet(body: Buffer): Fetched {
  let listed: unknown;
  try {
    listed = JSON.parse(decodeText(body).toString())?.keys;
  } catch {
    return { failure: "the answer is not JSON" };
  }
  if (!Array.isArray(listed)) return { failure: 'the answer has no "keys" list' };
  if (listed.length > MAX_KEYS) return { failure: `it has more than ${MAX_KEYS} keys` };
  const keys = listed.filter(isPublicSigningKey);
  return keys.length > 0 || listed.length === 0 ? { keys } : { failure: "it has no usable public key" };
}

async function readResponse(response: IncomingMessage): Promise<Fetched> {
  const { statusCode = 0 } = response;
  if (statusCode >= 300 && statusCode < 400) return { failure: "its server redirects, which is not followed" };
  if (statusCode !== 200) return { failure: `its server answered ${statusCode}` };
  const chunks: Buffer[] = [];
  let bytes = 0;
  for await (const chunk of response) {
    bytes += chunk.length;
    if (bytes > MAX_KIB * 1024) return { failure: `it is larger than ${MAX_KIB} KiB` };
    chunks.push(chunk);
  }
  return parseKeySet(Buffer.concat(chunks));
}

/** The caller must not start a fetch while another is in progress. */
export function createKeySetFetcher(url: URL, settings: Settings, clock: Clock = systemClock): KeySetFetcher {
  const resolver = createResolver({ servers: settings.dnsServers });
  const openSocket = createDialer({
    policy: keySetPolicy(settings.allowNetworks),
    proxyUrl: settings.proxyUrl,
    resolver,
    connector: tcpConnector,
    startTls: createTls(settings.caFile),
  });

  async function download(dial: Dial): Promise<Fetched> {
    try {
      const socket = await openSocket(url.origin, undefined, dial);
      const headers = { host: url.host, accept: "application/json, */*", "user-agent": "Hookwright/1" };
      const outgoing = request({ path: url.pathname + url.search, headers, createConnection: () => socket });
      // An error after the response has begun also ends the response, which is where it is handled.
      const [response] = await once(outgoing.on("error", () => {}).end(), "response");
      return await readResponse(response);
    } catch (error) {
      const notHttp = (error as NodeJS.ErrnoException).code?.startsWith("HPE_");
      return { failure: `the request failed (${notHttp ? "invalid_response" : toFailure(error).code})` };
    }
  }

  let giveUp = (_failure: string): void => {};
  return {
    async fetch() {
      const dial = new Dial();
      const gaveUp = new Promise<Fetched>((resolve) => {
        giveUp = (failure) => resolve({ failure });
      });
      const late = `it did not arrive within ${TIMEOUT_SECONDS} s`;
      const cancelTimer = clock.after(TIMEOUT_SECONDS * 1000, () => giveUp(late));
      const fetched = await Promise.race([download(dial), gaveUp]);
      cancelTimer();
      dial.cancel();
      resolver.close();
      return fetched;
    },
    cancel: () => giveUp("it was cancelled"),
  };
}
