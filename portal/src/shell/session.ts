import { createSignal, useSignal } from "./signal.js";
import { recall, remember } from "./storage.js";

export type Ending = "expired" | "refused";

export interface Session {
  token: string | null;
  /** Whether it came in a link, and was not typed. */
  linked: boolean;
  ended: Ending | null;
}

/** It is kept for the tab alone, so that a reload works and a closed tab leaves nothing. */
const session = createSignal<Session>({
  token: recall("sessionStorage", "token"),
  linked: recall("sessionStorage", "linked") !== null,
  ended: null,
});

export const currentSession = session.get;

export function useSession(): Session {
  return useSignal(session);
}

export function startSession(token: string | null, linked = false): void {
  remember("sessionStorage", "token", token);
  remember("sessionStorage", "linked", linked ? "yes" : null);
  session.set({ token, linked, ended: null });
}

/** A late refusal of an earlier token ends nothing. */
export function endSession(token: string | null, ended: Ending): void {
  const current = session.get();
  if (current.token === token && !current.ended) session.set({ ...current, ended });
}
