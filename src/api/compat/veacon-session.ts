import type { FastifyRequest } from "fastify";
import { forbidden } from "../../services/auth/caller.js";

const SESSION_COOKIE = /(?:^|;)\s*veacon_session="?([^;"\s]+)/;

/** Browsers send `Sec-Fetch-Site`, or before 2023 at least `Origin`. A request with neither is not a web page's. */
function isCrossSite({ headers }: FastifyRequest, publicUrl: string): boolean {
  const site = headers["sec-fetch-site"];
  if (site !== undefined) return site !== "same-origin" && site !== "none";
  const { origin, host } = headers;
  if (origin === undefined || origin === new URL(publicUrl).origin) return false;
  return !URL.canParse(origin) || new URL(origin).host !== host;
}

/** A browser adds the cookie to any page's request, and a body is read whatever its type: so no other site may write. */
export function sessionToken(request: FastifyRequest, publicUrl: string): string | undefined {
  const token = SESSION_COOKIE.exec(request.headers.cookie ?? "")?.[1];
  if (token && request.method !== "GET" && request.method !== "HEAD" && isCrossSite(request, publicUrl)) {
    throw forbidden("Another site cannot make changes with the session cookie. Send the token as a bearer token.");
  }
  return token;
}
