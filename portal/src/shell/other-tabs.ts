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
 *
 * Any script of the origin can ask and listen, and under a path prefix that is the whole product. So a message may hold
 * a portal token, but never the admin token or an API key, even one that was refused.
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
  | { type: "ask" }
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

/** This tab's token, if the server has said that it is a portal token. Every token in a message comes from here. */
function sharedSession(): Pick<Offer, "token" | "holder"> | null {
  const { token, holder } = currentSession();
  return token !== null && holder?.kind === "portal_token" ? { token, holder } : null;
}

function answer(): void {
  const own = sharedSession();
  if (own === null || currentSession().ended || hasSignedOut(own.holder)) return;
  send({ type: "offer", offer: { ...own, route: currentRoute(), usedAt } });
}

/** One new link serves all of a user's tabs. */
function takeIfLater(token: string, holder: Holder, expiresAt: string): void {
  const own = sharedSession();
  if (own === null || own.token === token || !isSameUser(own.holder, holder)) return;
  const isLater = ownExpiry?.token === own.token && ownExpiry.expiresAt < expiresAt;
  if (currentSession().ended || isLater) continueSession(token, { ...holder, signOut: own.holder.signOut });
}

function receive(message: Message): void {
  if (message.type === "ask") answer();
  else if (message.type === "offer") for (const listener of offerListeners) listener(message.offer);
  else if (message.type === "accepted") takeIfLater(message.token, message.holder, message.expiresAt);
  else if (message.type === "refused") endSession(message.token, "refused");
}

/** Calls `listener` with each tab's offer, until the returned function is called. */
export function askOtherTabs(listener: (offer: Offer) => void): () => void {
  offerListeners.add(listener);
  send({ type: "ask" });
  return () => offerListeners.delete(listener);
}

/** Tells the other tabs that the server has accepted this tab's portal token. */
export function announceToken(expiresAt: string): void {
  const own = sharedSession();
  if (own === null || currentSession().ended) return;
  ownExpiry = { token: own.token, expiresAt };
  send({ type: "accepted", ...own, expiresAt });
}

/** Sends this tab's messages to `tab` too, which the channel may not reach. */
export function addWindow(tab: Window): void {
  windows.add(tab);
}

function announceEnd(previous: Session, { ended }: Session): void {
  if (ended === previous.ended) return;
  const own = sharedSession();
  if (ended === "refused" && own) send({ type: "refused", token: own.token });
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
  let previous = currentSession();
  onSessionChange(() => {
    announceEnd(previous, currentSession());
    previous = currentSession();
  });
}
