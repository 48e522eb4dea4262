import { FRAMED } from "./brand.js";
import { currentRoute } from "./location.js";
import {
  continueSession,
  currentSession,
  endSession,
  type Holder,
  hasSignedOut,
  onSessionChange,
  type Session,
  seesTheSame,
} from "./session.js";

/*
 * A new tab has no token, so it asks the open tabs for one. Tabs also tell each other of a renewed or refused token.
 *
 * Messages go over a BroadcastChannel, which reaches only this origin. A browser gives a frame in another site's page
 * a channel of its own, so such a frame and the tabs that it opens also post to each other's windows.
 */

/** A session that an open tab is willing to share. */
export interface Offer {
  token: string;
  holder: Holder;
  /** The page that the tab shows. */
  route: string;
  /** When the user last used the tab. */
  usedAt: number;
}

type Message =
  | { type: "ask"; withOperator: boolean }
  | { type: "offer"; offer: Offer }
  | { type: "accepted"; token: string; holder: Holder; expiresAt: string }
  | { type: "refused"; token: string };

/** The name includes the page's path, because two installations may share an origin under different path prefixes. */
const CHANNEL_NAME = `hookwright:${location.pathname}`;

/** A browser that blocks storage in a frame may refuse the channel too. */
function openChannel(): BroadcastChannel | null {
  try {
    return new BroadcastChannel(CHANNEL_NAME);
  } catch {
    return null;
  }
}

const channel = openChannel();
const windows = new Set<Window>(window.opener ? [window.opener] : []);
const offerListeners = new Set<(offer: Offer) => void>();
let usedAt = Date.now();
/** When this tab's token expires, if the server has said so. */
let ownExpiry: { token: string; expiresAt: string } | null = null;

function send(message: Message): void {
  channel?.postMessage(message);
  for (const other of windows) {
    if (other.closed) windows.delete(other);
    else other.postMessage({ channel: CHANNEL_NAME, message }, location.origin);
  }
}

/** A token without an `actor` is named after its own id, which says nothing about who uses it. */
function personOf({ actor = "" }: Holder): string {
  return actor.startsWith("portal_token:") ? "" : actor;
}

/** Whether one token may replace the other without a word to the user. */
export function isSameUser(a: Holder, b: Holder): boolean {
  return seesTheSame(a, b) && a.role === b.role && personOf(a) === personOf(b);
}

function answer(withOperator: boolean): void {
  const { token, holder, ended } = currentSession();
  if (token === null || holder === null || ended || hasSignedOut(holder)) return;
  if (holder.tenant === null && !(withOperator && holder.kind === "admin")) return;
  send({ type: "offer", offer: { token, holder, route: currentRoute(), usedAt } });
}

/** One new link serves all of a user's tabs. */
function takeIfLater(token: string, holder: Holder, expiresAt: string): void {
  const own = currentSession();
  if (own.token === null || own.holder === null || own.token === token || !isSameUser(own.holder, holder)) return;
  const isLater = ownExpiry?.token === own.token && ownExpiry.expiresAt < expiresAt;
  if (own.ended || isLater) continueSession(token, { ...holder, signOut: own.holder.signOut });
}

function receive(message: Message): void {
  if (message.type === "ask") answer(message.withOperator);
  else if (message.type === "offer") for (const listener of offerListeners) listener(message.offer);
  else if (message.type === "accepted") takeIfLater(message.token, message.holder, message.expiresAt);
  else if (message.type === "refused") endSession(message.token, "refused");
}

/** Calls `listener` with each tab's offer, until the returned function is called. */
export function askOtherTabs(withOperator: boolean, listener: (offer: Offer) => void): () => void {
  offerListeners.add(listener);
  send({ type: "ask", withOperator });
  return () => offerListeners.delete(listener);
}

/** Tells the other tabs that the server has accepted this tab's portal token. */
export function announceToken(expiresAt: string): void {
  const { token, holder, ended } = currentSession();
  if (token === null || holder === null || ended) return;
  ownExpiry = { token, expiresAt };
  send({ type: "accepted", token, holder, expiresAt });
}

/** Left to the browser, the new tab would have no opener, and so no way to reach this frame. */
function openTabFromFrame(event: MouseEvent): void {
  const wantsTab = event.button === 1 || (event.button === 0 && (event.ctrlKey || event.metaKey || event.shiftKey));
  const link = event.target instanceof Element ? event.target.closest<HTMLAnchorElement>('a[href^="#/"]') : null;
  const tab = wantsTab && link ? window.open(link.href) : null;
  if (!tab) return;
  event.preventDefault();
  windows.add(tab);
}

function announceEnd(previous: Session, { token, ended }: Session): void {
  if (ended === previous.ended) return;
  if (ended === "refused" && token !== null) send({ type: "refused", token });
  // The frame that opened this tab cannot see the sign-out, and would offer its token again after a reload.
  if (ended === "signed_out") window.opener = null;
}

export function watchOtherTabs(): void {
  channel?.addEventListener("message", ({ data }) => receive(data));
  addEventListener("message", ({ origin, data }) => {
    if (origin === location.origin && data?.channel === CHANNEL_NAME) receive(data.message);
  });
  for (const type of ["pointerdown", "keydown"]) {
    addEventListener(type, () => {
      usedAt = Date.now();
    });
  }
  if (FRAMED) for (const type of ["click", "auxclick"] as const) addEventListener(type, openTabFromFrame);
  let previous = currentSession();
  onSessionChange(() => {
    announceEnd(previous, currentSession());
    previous = currentSession();
  });
}
