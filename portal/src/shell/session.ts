import type { Me } from "../../../src/sdk/client/index.js";
import { createSignal, useSignal } from "./signal.js";
import { readStored, readStoredJson, writeStored } from "./storage.js";

/*
 * Each tab has a session of its own. Its token is kept in sessionStorage, so it survives a reload and is gone when the
 * tab closes. No token is ever written to localStorage: a new tab gets one from an open tab (other-tabs.ts and
 * new-tab.ts).
 */

export type SessionEndReason = "expired" | "refused" | "signed_out";

/** What the server said about a token. `tenant` is null for the operator. */
export interface Holder extends Pick<Me, "kind" | "tenant" | "environment" | "role" | "actor" | "return_url"> {
  /** The browser's `lastSignOut` for this tenant when the session began. */
  signOut: string | null;
}

export interface Session {
  token: string | null;
  /** True if a new token would come in a portal link, and false if it would be typed at sign-in. */
  linked: boolean;
  /** Null until the server has accepted the token. */
  holder: Holder | null;
  ended: SessionEndReason | null;
  /** Changes when the portal must start afresh. A renewal keeps it, and with it all that is on screen. */
  generation: number;
}

const session = createSignal<Session>({
  token: readStored("sessionStorage", "token"),
  linked: readStored("sessionStorage", "linked") !== null,
  holder: readStoredJson<Holder>("sessionStorage", "holder"),
  ended: null,
  generation: 0,
});

export const currentSession = session.get;
export const onSessionChange = session.subscribe;

export function useSession(): Session {
  return useSignal(session);
}

function update(changes: Partial<Session>): void {
  const next = { ...session.get(), ...changes };
  const { token, linked, holder } = next;
  writeStored("sessionStorage", "token", token);
  writeStored("sessionStorage", "linked", linked ? "yes" : null);
  writeStored("sessionStorage", "holder", token !== null && holder ? JSON.stringify(holder) : null);
  session.set(next);
}

/** A mark that changes at each sign-out. It lasts, so that it also reaches a tab that was asleep or on another site. */
function lastSignOut(tenant: string | null): string | null {
  return readStored("localStorage", `sign-out:${tenant ?? ""}`);
}

export function hasSignedOut({ tenant, signOut }: Holder): boolean {
  const last = lastSignOut(tenant);
  return last !== null && last !== signOut;
}

export function holderOf({ kind, tenant, environment, role, actor, return_url }: Omit<Holder, "signOut">): Holder {
  return { kind, tenant, environment, role, actor, return_url, signOut: lastSignOut(tenant) };
}

/** Whether two tokens see the same data. */
export function seesTheSame(a: Holder | null, b: Holder | null): boolean {
  return a !== null && b !== null && a.kind === b.kind && a.tenant === b.tenant && a.environment === b.environment;
}

/** Starts a session with a token that the server has not yet seen. Null leaves this tab with no session. */
export function startSession(token: string | null, linked = false): void {
  update({ token, linked, holder: null, ended: null, generation: session.get().generation + 1 });
}

/** Uses a token that the server has accepted. If it sees the same data as the last one, the screen stays as it is. */
export function continueSession(token: string, holder: Holder): void {
  const current = session.get();
  const kept = current.token === token || seesTheSame(current.holder, holder);
  const generation = current.generation + (kept ? 0 : 1);
  const linked = holder.kind === "portal_token";
  if (!linked) writeStored("localStorage", "operator", "yes");
  update({ token, linked, holder, ended: null, generation });
}

/** Whether the admin token or an API key has ever been used in this browser. */
export function isOperatorsBrowser(): boolean {
  return readStored("localStorage", "operator") !== null;
}

/** Ends the session if it still uses `token`. A late 401 for an earlier token must not end the new session. */
export function endSession(token: string | null, ended: SessionEndReason, holder: Holder | null = null): void {
  const current = session.get();
  if (token === null || current.token !== token || current.ended) return;
  update({ ended, holder: current.holder ?? holder });
}

/** Signs out all tabs of this tenant, or all of the operator's. */
export function signOut(): void {
  const { holder } = session.get();
  if (holder) writeStored("localStorage", `sign-out:${holder.tenant ?? ""}`, String(Math.random()));
  update({ token: null, ended: "signed_out" });
}

function followSignOut(): void {
  const { token, holder } = session.get();
  if (token !== null && holder && hasSignedOut(holder)) update({ token: null, ended: "signed_out" });
}

export function watchSignOut(): void {
  followSignOut();
  addEventListener("storage", followSignOut);
  addEventListener("pageshow", followSignOut);
}
