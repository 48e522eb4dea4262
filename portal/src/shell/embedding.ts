import { FRAMED } from "./brand.js";
import { currentSession, onSessionChange } from "./session.js";

/**
 * Tells the page around the frame about the link, so that it can renew it. The message holds no secret, and only the
 * sites in `portal.frame_origins` can be that page.
 */
export function tellEmbeddingPage(state: "expiring" | "expired" | "refused"): void {
  if (!FRAMED) return;
  parent.postMessage({ type: `hookwright:${state}`, tenant: currentSession().holder?.tenant ?? null }, "*");
}

export function reportSessionEnd(): void {
  onSessionChange(() => {
    const { ended } = currentSession();
    if (ended === "expired" || ended === "refused") tellEmbeddingPage(ended);
  });
}
