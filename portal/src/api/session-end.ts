import { endSession, type Holder, holderOf } from "../shell/session.js";

/**
 * Whose an expired link was, so that it can lead back even if this browser never saw it work. The claims can be trusted
 * only because the server called the token expired, which it does once it has checked the signature. A trusted issuer's
 * claims are not read: they mean something else, and its users may be able to edit them.
 */
function holderOfExpired(token: string): Holder | null {
  try {
    const base64 = (token.split(".")[1] ?? "").replaceAll("-", "+").replaceAll("_", "/");
    const bytes = Uint8Array.from(atob(base64), (character) => character.charCodeAt(0));
    const { aud, tenant_key, sub, role, environment, actor, return_url } = JSON.parse(new TextDecoder().decode(bytes));
    if (aud !== "hookwright-portal" || tenant_key === undefined) return null;
    return holderOf({ kind: "portal_token", tenant: sub, role, environment, actor, return_url });
  } catch {
    return null;
  }
}

/** Ends the session of a token that the server has answered with 401. */
export async function endRefusedSession(token: string | null, response: Response): Promise<void> {
  const problem = await response.json().catch(() => null);
  if (token !== null && problem?.code === "token_expired") endSession(token, "expired", holderOfExpired(token));
  else endSession(token, "refused");
}
