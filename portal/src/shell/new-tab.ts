import { FRAMED } from "./brand.js";
import { addWindow } from "./other-tabs.js";
import { currentSession } from "./session.js";

/*
 * A tab that the browser opens for a middle click starts with no session and no opener, and asks the open tabs for a
 * token. That fails in two cases, in which the portal opens the tab itself:
 *
 * - A frame in another site's page cannot hear the question, unless it is the tab's opener.
 * - The admin token and API keys are never sent to other tabs. But the browser gives a tab that a script opens a copy
 *   of the opener's sessionStorage, which no other page gets to see.
 */

function openTab(event: MouseEvent): void {
  const wantsTab = event.button === 1 || (event.button === 0 && (event.ctrlKey || event.metaKey || event.shiftKey));
  const link = event.target instanceof Element ? event.target.closest<HTMLAnchorElement>('a[href^="#/"]') : null;
  const isPortalToken = currentSession().holder?.kind === "portal_token";
  if (!wantsTab || !link || (isPortalToken && !FRAMED)) return;
  const tab = window.open(link.href);
  if (!tab) return;
  event.preventDefault();
  if (isPortalToken) addWindow(tab);
  // Otherwise a page that the new tab shows later could read this tab's storage.
  else tab.opener = null;
}

export function watchNewTabClicks(): void {
  for (const type of ["click", "auxclick"] as const) addEventListener(type, openTab);
}
