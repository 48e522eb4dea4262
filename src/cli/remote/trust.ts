import { trustOptions } from "../../config/authorities.js";
import { readVariable } from "../../config/expand.js";
import { loadSettings, type SettingSources } from "../../config/load.js";
import { StartupError } from "../../domain/problem.js";

export type TlsTrust = ReturnType<typeof trustOptions>;

/** A config file that was only found, not named, may use variables that only the server has. It is then ignored. */
function configuredCaFile(sources: SettingSources): string | null {
  try {
    return loadSettings(sources).caFile;
  } catch (error) {
    if (error instanceof StartupError && sources.flags?.config === undefined) return null;
    throw error;
  }
}

/** The TLS options that add HOOKWRIGHT_CA_FILE to the usual authorities. Undefined for `http:`, or if it is not set. */
export function trustFor(url: string, sources: SettingSources): TlsTrust | undefined {
  if (!/^\s*https:/i.test(url)) return undefined;
  const caFile = readVariable(sources.env, "HOOKWRIGHT_CA_FILE") ?? configuredCaFile(sources);
  return caFile === null ? undefined : trustOptions(caFile);
}

/** A `fetch` with these TLS options. Undefined where the global one will do. */
export function fetchTrusting(trust: TlsTrust | undefined): typeof fetch | undefined {
  if (!trust) return undefined;
  const loading = import("undici").then(({ Agent, fetch }) => ({ fetch, dispatcher: new Agent({ connect: trust }) }));
  return async (url, init) => {
    const { fetch, dispatcher } = await loading;
    const headers = [...new Headers(init?.headers)];
    return (await fetch(String(url), { ...(init as object), headers, dispatcher })) as unknown as Response;
  };
}
