import { buildTarget, type Target } from "../egress/target.js";
import type { AttemptView, Signer } from "../profiles/profile.js";
import type { BodyFormat } from "./body.js";
import type { RequestSettings } from "./request-settings.js";

/* The steps of building a webhook's request that sending it and showing it have in common. */

/** An endpoint's settings, prepared once for all of its requests. */
export interface RequestFormat extends BodyFormat {
  target: Target;
  sign: Signer;
}

/** One event can wake 200 endpoints with 1,000 paths each, and parsing them all at once would block the event loop. */
function parseWhenUsed(json: string): () => string[] {
  let paths: string[] | undefined;
  return () => {
    paths ??= JSON.parse(json) as string[];
    return paths;
  };
}

export function requestFormat(settings: Omit<RequestSettings, "keys">, sign: Signer): RequestFormat {
  const { url, secrets, selectPaths, profile, tenant } = settings;
  const select = selectPaths === null ? null : parseWhenUsed(selectPaths);
  return { profile, tenant, select, target: buildTarget(url, secrets), sign };
}

/** The profile's headers and then the endpoint's own, as `[name, value, …]`. */
export function requestHeaders({ sign, target }: RequestFormat, attempt: AttemptView): string[] {
  const headers = sign(attempt);
  if (target.headers.length > 0) headers.push(...target.headers);
  return headers;
}
