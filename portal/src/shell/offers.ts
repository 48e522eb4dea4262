import { useEffect, useState } from "react";
import { isCustomerRoute, splitTenant } from "./address.js";
import { askOtherTabs, isSameUser, type Offer } from "./other-tabs.js";
import { continueSession, currentSession, hasSignedOut } from "./session.js";

/* Decides which open tab's session a tab without one takes. */

/** Nothing says how many tabs are open, so answers are gathered for this long. A later one still counts. */
const GATHER_MS = 400;

function fits({ token, holder }: Offer, route: string): boolean {
  const { tenant } = splitTenant(route);
  const own = currentSession();
  if (token === own.token || hasSignedOut(holder)) return false;
  // A session that has ended is continued only as the same user.
  if (own.holder && (tenant === null || tenant === own.holder.tenant)) return isSameUser(own.holder, holder);
  return tenant === null ? route === "/" || isCustomerRoute(route) : tenant === holder.tenant;
}

/** The offers that the user could mean: for each tenant, that of the tab that was used last. */
function candidates(offers: Offer[], route: string): Offer[] {
  // An address that was copied from a tab is most likely still shown there.
  const showingIt = offers.filter((offer) => offer.route === route);
  const likeliest = showingIt.length > 0 ? showingIt : offers;
  const oldestFirst = likeliest.toSorted((a, b) => a.usedAt - b.usedAt);
  return [...new Map(oldestFirst.map((offer) => [offer.holder.tenant, offer])).values()];
}

export function takeOffer({ token, holder }: Offer): void {
  continueSession(token, holder);
}

/**
 * Asks the open tabs for a session that can show `route`, and takes it if there is no doubt. Returns null while it
 * waits, and then the offers between which the user must choose, if any.
 */
export function useOffers(route: string): Offer[] | null {
  const [choices, setChoices] = useState<Offer[] | null>(null);
  useEffect(() => {
    const offers: Offer[] = [];
    let timer: number | undefined = window.setTimeout(decide, GATHER_MS);
    function decide(): void {
      timer = undefined;
      const found = candidates(offers, route);
      const only = found.length === 1 ? found[0] : undefined;
      // The bare address is where the operator signs in, so a customer's session is only offered there.
      if (only && route !== "/") takeOffer(only);
      else setChoices(found);
    }
    const stop = askOtherTabs((offer) => {
      if (!fits(offer, route)) return;
      offers.push(offer);
      timer ??= window.setTimeout(decide, GATHER_MS);
    });
    return () => {
      stop();
      clearTimeout(timer);
    };
  }, [route]);
  return choices;
}
