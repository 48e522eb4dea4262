import { type Client, createClient } from "../../../src/sdk/client/index.js";
import { currentSession } from "../shell/session.js";
import { endRefusedSession } from "./session-end.js";

/** Resolves a path against the server's root, which is one level above this page under any path prefix. */
export function serverUrl(path: string): URL {
  return new URL(`../${path}`, location.origin + location.pathname);
}

/**
 * The client throws a TypeError for a token that is empty or not printable ASCII. No valid token is like that, so it
 * is sent with "?" in place of what is wrong, and the user sees the same 401 as for any other wrong token.
 */
function sendableToken(token: string | null): string {
  return token?.replace(/[^ -~]/g, "?").trim() || "?";
}

export function createPortalClient(getToken: () => string | null, send?: typeof fetch): Client {
  return createClient({
    fetch: send,
    url: serverUrl(""),
    token: () => sendableToken(getToken()),
    // TanStack Query retries reads. A write is sent again only when the user asks.
    retries: 0,
    // A write that was given up on could still succeed, and the user would be told that it had failed.
    timeoutSeconds: Infinity,
  });
}

/** The token is noted before the request, since a renewal may replace it before the answer comes. */
async function fetchInSession(url: RequestInfo | URL, init?: RequestInit): Promise<Response> {
  const { token } = currentSession();
  const response = await fetch(url, init);
  if (response.status === 401) await endRefusedSession(token, response.clone());
  return response;
}

/** The API client of whoever is signed in. A 401 ends the session. */
export const api: Client = createPortalClient(() => currentSession().token, fetchInSession);
