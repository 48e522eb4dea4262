import { existsSync } from "node:fs";
import { isIPv4 } from "node:net";
import { networkInterfaces } from "node:os";
import { addressOf } from "../../api/listen.js";
import { baseUrl } from "../../config/address-parsers.js";
import { readVariable } from "../../config/expand.js";
import { readLocalAdminToken } from "../../config/installation-keys.js";
import { loadSettings, resolveSettings, type SettingSources } from "../../config/load.js";
import type { Settings } from "../../config/settings.js";
import { readAddress } from "../../runtime/server-address.js";
import { HookwrightError } from "../../sdk/client/index.js";
import { UsageError } from "./failure.js";

// Works out which server a command talks to, and with which token.

export interface Target {
  url: string;
  token: string;
}

/** Whether the URL is on this machine. Only `localhost` and addresses count: DNS is not trusted with the decision. */
export function isLocal(url: string): boolean {
  const host = new URL(url).hostname.replace(/^\[|\]$/g, "");
  if (host === "localhost" || host === "::1" || (isIPv4(host) && host.startsWith("127."))) return true;
  return Object.values(networkInterfaces()).some((each) => each?.some(({ address }) => address === host));
}

function givenUrl({ flags, env }: SettingSources): string | undefined {
  const flag = flags?.url as string | undefined;
  const text = flag?.trim() ?? readVariable(env, "HOOKWRIGHT_URL");
  if (text === undefined) return undefined;
  const url = baseUrl.parse(text, "");
  if (url === undefined)
    throw new UsageError(`${flag === undefined ? "HOOKWRIGHT_URL" : "--url"} takes ${baseUrl.takes}.`);
  return url;
}

/**
 * The local server's URL. A configured host or port wins. Otherwise this is the address that the running server
 * recorded in its data directory, since it may have been started with flags.
 */
function localUrl(settings: Settings): string {
  const configured = addressOf(settings, null);
  if (settings.port !== 0 && configured !== addressOf(resolveSettings(), null)) return configured;
  const recorded = readAddress(settings.dataDir);
  if (recorded === null && settings.port === 0) {
    throw new UsageError(`No server is running on ${settings.dataDir}. Start one, or name yours with --url.`);
  }
  return recorded ?? configured;
}

/**
 * Throws if the data directory's server is not running, because any program could have its port by now and would be
 * handed the admin token. A server in a container or on PostgreSQL may be running without having recorded its address
 * here. So the check is skipped if HOOKWRIGHT_ADMIN_TOKEN is set, or if the settings hold the token and either name
 * PostgreSQL or a data directory that does not exist.
 */
function checkRunning({ adminToken, databaseUrl, dataDir }: Settings, { env }: SettingSources): void {
  if (readAddress(dataDir) !== null || readVariable(env, "HOOKWRIGHT_ADMIN_TOKEN") !== undefined) return;
  if (adminToken !== null && (databaseUrl !== null || !existsSync(dataDir))) return;
  throw new HookwrightError("connection_failed", `No server is running on ${dataDir}, so its token was not sent.`);
}

/** Only HOOKWRIGHT_TOKEN is ever sent to another machine. A token found in a server's settings or files stays local. */
export function findTarget(sources: SettingSources): Target {
  let loaded: Settings | undefined;
  const settings = (): Settings => (loaded ??= loadSettings(sources));
  const named = givenUrl(sources);
  const url = named ?? localUrl(settings());
  const given = readVariable(sources.env, "HOOKWRIGHT_TOKEN");
  if (given !== undefined) {
    if (/^[\x20-\x7e]+$/.test(given)) return { url, token: given };
    throw new UsageError("HOOKWRIGHT_TOKEN must be one line of printable ASCII.");
  }
  if (!isLocal(url)) {
    throw new UsageError(`Set HOOKWRIGHT_TOKEN to a credential for ${url}. A local token never leaves this machine.`);
  }
  const token = settings().adminToken ?? readLocalAdminToken(settings().dataDir);
  if (token !== null) {
    if (named === undefined) checkRunning(settings(), sources);
    return { url, token };
  }
  throw new UsageError(
    `There is no admin token in ${settings().dataDir}. Run this where \`hookwright serve\` runs, ` +
      "name its directory with --data-dir, or set HOOKWRIGHT_TOKEN.",
  );
}
