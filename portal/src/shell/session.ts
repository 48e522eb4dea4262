import { createSignal, useSignal } from "./signal.js";
import { readStored, writeStored } from "./storage.js";

export type SessionEndReason = "expired" | "refused";

export interface Session {
  token: string | null;
  /** True if the token came in a portal link, and false if it was typed at sign-in. */
  linked: boolean;
  /** Set once the API has rejected the token. */
  ended: SessionEndReason | null;
}

/** The token is kept in sessionStorage, so it survives a reload and is gone when the tab closes. */
const session = createSignal<Session>({
  token: readStored("sessionStorage", "token"),
  linked: readStored("sessionStorage", "linked") !== null,
  ended: null,
});

export const currentSession = session.get;

export function useSession(): Session {
  return useSignal(session);
}

/** A null token signs out. */
export function startSession(token: string | null, linked = false): void {
  writeStored("sessionStorage", "token", token);
  writeStored("sessionStorage", "linked", linked ? "yes" : null);
  session.set({ token, linked, ended: null });
}

/** Ends the session if it still uses `token`. A late 401 for an earlier token must not end the new session. */
export function endSession(token: string | null, ended: SessionEndReason): void {
  const current = session.get();
  if (current.token === token && !current.ended) session.set({ ...current, ended });
}
