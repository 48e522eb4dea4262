import type { CallOptions, Me } from "../../../src/sdk/client/index.js";
import { api, createPortalClient } from "../api/client.js";
import { isCustomerRoute, routeFor, splitTenant, withParameters, withTenant } from "./address.js";
import { FRAMED } from "./brand.js";
import { currentRoute, followUrl, navigate, onRouteChange } from "./location.js";
import { continueSession, currentSession, holderOf, onSessionChange, seesTheSame, startSession } from "./session.js";
import { followLinkTheme } from "./theme.js";
import { rememberReturnUrl, takeDestination } from "./way-back.js";

/*
 * A portal link has the fragment #token=…&next=…&theme=dark. One can arrive at any time: a page that embeds the portal
 * renews the link by setting the frame's `src`.
 */

interface PortalLink {
  token: string;
  next: string | null;
}

/** The last link that this page was given. */
let latest: PortalLink | null = null;

function startAfresh({ token, next }: PortalLink): void {
  startSession(token, true);
  navigate(next ?? "/", { replace: true });
}

/** Asks the server whose link it is before using it, so that a link for the same tenant disturbs nothing. */
async function renew(link: PortalLink, previous: PortalLink | null): Promise<void> {
  const me = await createPortalClient(() => link.token)
    .me({ retries: 2, timeoutSeconds: 10 })
    .catch(() => null);
  if (link !== latest) return;
  const holder = me && holderOf(me);
  const current = currentSession();
  const isShown = current.token !== null && holder && routeFor(holder.tenant, currentRoute()) !== null;
  if (!isShown || !seesTheSame(current.holder, holder)) return startAfresh(link);
  continueSession(link.token, holder);
  if (holder.tenant !== null) takeDestination(holder.tenant);
  // An embedding page is likely to make each link in the same way. The same `next` again is no wish to move the user.
  if (link.next !== null && !(FRAMED && link.next === previous?.next)) navigate(link.next, { replace: true });
}

/** A signed-out tab that is given another address is like a new tab. Going back to its own pages changes nothing. */
function leaveSignOut(route: string): void {
  const { ended, linked } = currentSession();
  const isOwnPage = linked && isCustomerRoute(route) && splitTenant(route).tenant === null;
  if (ended === "signed_out" && !isOwnPage) startSession(null);
}

function readUrl(isPageLoad: boolean): void {
  const fragment = location.hash.slice(1);
  // URLSearchParams would turn a "+" in the token into a space.
  const fields = new URLSearchParams(fragment.startsWith("/") ? "" : fragment.replaceAll("+", "%2B"));
  const token = fields.get("token")?.trim();
  if (token === undefined) {
    if (!isPageLoad) leaveSignOut(fragment);
    followUrl();
    return;
  }
  // This keeps the token out of the address bar and the tab's history.
  history.replaceState(null, "", `#${currentRoute()}`);
  followUrl();
  followLinkTheme(fields.get("theme"));
  const next = fields.get("next") ?? "";
  const previous = latest;
  latest = { token, next: isCustomerRoute(next) ? withParameters(next, { tenant: "" }) : null };
  if (isPageLoad || !currentSession().holder) startAfresh(latest);
  else void renew(latest, previous);
}

/** Turns a shared address into the form that this session uses for the same page. */
function adaptRoute(): void {
  const { token, holder } = currentSession();
  if (holder === null) return;
  const route = currentRoute();
  // After a sign-out the address must say whose it was, or a reload would take up another account's tab.
  const afterSignOut = holder.kind === "portal_token" ? withTenant(route, holder.tenant) : "/overview";
  const adapted = token === null ? afterSignOut : routeFor(holder.tenant, route);
  if (adapted !== null && adapted !== route) navigate(adapted, { replace: true });
}

export function watchUrl(): void {
  readUrl(true);
  adaptRoute();
  addEventListener("hashchange", () => readUrl(false));
  onRouteChange(adaptRoute);
  onSessionChange(adaptRoute);
}

/** A new link opens where the user was going. Its own `next` comes first, unless the user left to fetch the link. */
function goToDestination(tenant: string): void {
  const destination = takeDestination(tenant);
  if (destination && (destination.requested || currentRoute() === "/")) navigate(destination.page, { replace: true });
}

/** Asks the server whose the session's token is, and records the answer. */
export async function loadMe(options: CallOptions): Promise<{ me: Me; token: string | null }> {
  const { token } = currentSession();
  const me = await api.me(options);
  const current = currentSession();
  if (token === null || token !== current.token || current.ended) return { me, token };
  if (me.tenant !== null && me.return_url) rememberReturnUrl(me.tenant, me.return_url);
  if (current.holder === null) {
    continueSession(token, holderOf(me));
    if (me.tenant !== null && token === latest?.token) goToDestination(me.tenant);
  }
  return { me, token };
}
