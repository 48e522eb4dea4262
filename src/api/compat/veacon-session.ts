import type { FastifyRequest } from "fastify";
import { forbidden, unauthorized } from "../../services/auth/caller.js";

const SESSION_COOKIE = /(?:^|;)\s*veacon_session="?([^;"\s]+)/;

/**
 * Whether a page of another origin made the request. Browsers send `Sec-Fetch-Site`, or before 2023 at least `Origin`.
 * A request with neither did not come from a web page.
 */
function isCrossSite({ headers }: FastifyRequest, publicUrl: string): boolean {
  const site = headers["sec-fetch-site"];
  if (site !== undefined) return site !== "same-origin" && site !== "none";
  const { origin, host } = headers;
  if (origin === undefined || origin === new URL(publicUrl).origin) return false;
  return !URL.canParse(origin) || new URL(origin).host !== host;
}

/**
 * The portal token in the session cookie. Throws a 401 Problem if there is none.
 *
 * Throws a 403 Problem for a write from another site, to prevent cross-site request forgery: a browser adds the cookie
 * to any page's request, and we read a body of any content type as JSON, so a plain HTML form could make changes.
 */
export function sessionToken(request: FastifyRequest, publicUrl: string): string {
  const token = SESSION_COOKIE.exec(request.headers.cookie ?? "")?.[1];
  if (!token) throw unauthorized("Sign in, and send the cookie veacon_session or a bearer token.");
  if (request.method !== "GET" && request.method !== "HEAD" && isCrossSite(request, publicUrl)) {
    throw forbidden("Another site cannot make changes with the session cookie. Send the token as a bearer token.");
  }
  return token;
}
