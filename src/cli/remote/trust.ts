import { readVariable } from "../../config/expand.js";
import { loadSettings, type SettingSources } from "../../config/load.js";
import { trustedAuthorities } from "../../egress/authorities.js";

/** The authorities for an https URL: the usual ones and those of HOOKWRIGHT_CA_FILE. Undefined leaves Node's own. */
export function authoritiesFor(url: string, sources: SettingSources): string[] | undefined {
  if (!/^\s*https:/i.test(url)) return undefined;
  const caFile = readVariable(sources.env, "HOOKWRIGHT_CA_FILE") ?? loadSettings(sources).caFile;
  return caFile === null ? undefined : trustedAuthorities(caFile);
}

/** A `fetch` that trusts these authorities. Undefined where the global one will do. */
export function fetchTrusting(ca: string[] | undefined): typeof fetch | undefined {
  if (!ca) return undefined;
  const loading = import("undici").then(({ Agent, fetch }) => ({ fetch, dispatcher: new Agent({ connect: { ca } }) }));
  return async (url, init) => {
    const { fetch, dispatcher } = await loading;
    const headers = [...new Headers(init?.headers)];
    return (await fetch(String(url), { ...(init as object), headers, dispatcher })) as unknown as Response;
  };
}
