import { type ReactNode, useEffect, useRef } from "react";
import type { Me } from "../../../src/sdk/client/index.js";
import { pluralize } from "../text/format.js";
import { Notice } from "../ui/notice.js";
import { BRAND_NAME, FRAMED } from "./brand.js";
import { tellEmbeddingPage } from "./embedding.js";
import { NewLinkButton } from "./new-link-button.js";
import { announceToken } from "./other-tabs.js";
import { useSession } from "./session.js";
import { createSignal, useSignal } from "./signal.js";
import { returnUrlFor } from "./way-back.js";

/*
 * The browser's clock may be wrong, so the time left always comes from the server, and the browser only counts down
 * from there. The session ends when the server refuses the token, and not when the count reaches zero.
 */

const WARN_SECONDS = 300;
/** An embedding page is told earlier than the user is, so that the user never sees a renewal. */
const TELL_SECONDS = 360;

/** The whole minutes left, rounded up, while the user is being warned. */
const minutesLeft = createSignal<number | null>(null);

/** A short link is not reported at once: a page that renews it on each report would never stop. */
function thresholds(firstSeconds: number): { tell: number; warn: number } {
  const warn = FRAMED ? Math.min(WARN_SECONDS, Math.max(60, firstSeconds / 3)) : WARN_SECONDS;
  return { tell: Math.min(TELL_SECONDS, firstSeconds / 2), warn };
}

/** Counts down from each new answer `me`. At zero it calls `askAgain`, whose request finds the token expired. */
export function useExpiry(me: Me | undefined, askAgain: () => void): void {
  const link = useRef({ expiresAt: "", firstSeconds: 0, told: false });
  useEffect(() => {
    const seconds = me?.expires_in_seconds;
    if (!me?.expires_at || typeof seconds !== "number") return;
    if (link.current.expiresAt !== me.expires_at) {
      link.current = { expiresAt: me.expires_at, firstSeconds: seconds, told: false };
      announceToken(me.expires_at);
    }
    const { tell, warn } = thresholds(link.current.firstSeconds);
    const deadline = performance.now() + seconds * 1000;
    const timer = setInterval(tick, 1000);
    function tick(): void {
      const left = (deadline - performance.now()) / 1000;
      minutesLeft.set(left <= warn ? Math.max(1, Math.ceil(left / 60)) : null);
      if (left <= tell && !link.current.told) {
        link.current.told = true;
        tellEmbeddingPage("expiring");
      }
      if (left > 0) return;
      clearInterval(timer);
      askAgain();
    }
    tick();
    return () => {
      clearInterval(timer);
      minutesLeft.set(null);
    };
  }, [me, askAgain]);
}

/** Shown on the page, and again in a dialog, which covers the page. */
export function ExpiryNotice({ inDialog }: { inDialog?: boolean }): ReactNode {
  const minutes = useSignal(minutesLeft);
  const tenant = useSession().holder?.tenant ?? null;
  if (minutes === null) return null;
  const elsewhere = FRAMED ? "reload this page" : `open the webhook settings in ${BRAND_NAME} again`;
  return (
    <Notice
      tone="warn"
      title={`This link expires within ${pluralize(minutes, "minute")}`}
      alert
      action={<NewLinkButton tenant={tenant} inNewTab={inDialog} />}
    >
      Save your changes{returnUrlFor(tenant) === null && `, then ${elsewhere} for a new one`}.
    </Notice>
  );
}
