import { type ReactNode, useEffect } from "react";
import { Button } from "../ui/button.js";
import { isCustomerRoute, isOperatorsOwnRoute, pathOf, splitTenant } from "./address.js";
import { BRAND_NAME, FRAMED } from "./brand.js";
import { currentRoute, navigate, useRoute } from "./location.js";
import { NewLinkButton, notePlace } from "./new-link-button.js";
import { takeOffer, useOffers } from "./offers.js";
import type { Offer } from "./other-tabs.js";
import { isOperatorsBrowser, type Session, type SessionEndReason, startSession, useSession } from "./session.js";
import { createSignal, useSignal } from "./signal.js";
import { SignIn, StandaloneScreen } from "./standalone-screens.js";
import { returnUrlFor } from "./way-back.js";

/* What a tab shows while it has no session for its address. */

type Reason = SessionEndReason | "no_link" | "other_tenant";

const EXPLANATIONS: Record<Reason, [title: string, text: string]> = {
  expired: ["This link has expired", "Links work for a limited time."],
  refused: ["This link is not valid", "It may have been revoked, or cut short in copying."],
  signed_out: ["You have signed out", "This account's other tabs are signed out too."],
  no_link: ["This page needs a link", "This address says which page to show, but does not let you in by itself."],
  other_tenant: ["This page belongs to another account", "Your link does not open it."],
};

/** The route at which the user has asked for the operator's sign-in. */
const signInRoute = createSignal<string | null>(null);

/**
 * Whether an address is taken to be the operator's. One such as /tenants/acme/deliveries may also have been sent to a
 * customer, who must not be asked for the admin token.
 */
function isForOperator(route: string): boolean {
  if (splitTenant(route).tenant === null) return isOperatorsOwnRoute(route);
  return !isCustomerRoute(route) && isOperatorsBrowser();
}

/** Shows the sign-in at the operator's address for the same page. */
function continueAsOperator(tenant: string | null): void {
  const { page } = splitTenant(currentRoute());
  const withoutTenant = pathOf(page) === "/catalog" ? page : "/overview";
  const route = tenant === null ? withoutTenant : `/tenants/${encodeURIComponent(tenant)}${page}`;
  signInRoute.set(route);
  startSession(null);
  navigate(route, { replace: true });
}

function OperatorNote({ tenant }: { tenant: string | null }): ReactNode {
  return (
    <p className="standalone-note">
      <button type="button" className="link" onClick={() => continueAsOperator(tenant)}>
        Sign in as the operator
      </button>
    </p>
  );
}

/** Shown to a customer, who has no token to type and needs a new link. */
function LinkNeeded({ reason, tenant }: { reason: Reason; tenant: string | null }): ReactNode {
  const [title, text] = EXPLANATIONS[reason];
  useEffect(() => {
    if (reason !== "signed_out") notePlace(tenant, false);
  }, [reason, tenant]);
  // After expiry the portal is only hidden. A form in it is kept if the new link is fetched in another tab.
  const hasForm = reason === "expired" && document.querySelector("dialog form") !== null;
  const keepsForm = hasForm && (!FRAMED || returnUrlFor(tenant) !== null);
  const elsewhere = FRAMED ? "Reload this page" : `Open the webhook settings in ${BRAND_NAME}`;
  return (
    <StandaloneScreen title={title}>
      <p className="muted">
        {text} {returnUrlFor(tenant) === null && `${elsewhere} for a new link. `}Your webhooks are not affected.
      </p>
      {keepsForm && <p className="muted">Keep this tab open. What you typed comes back with the new link.</p>}
      <NewLinkButton tenant={tenant} kind="primary" inNewTab={keepsForm} />
      {reason === "other_tenant" && <Button onClick={() => navigate("/")}>Back to your webhooks</Button>}
      {!FRAMED && reason !== "other_tenant" && <OperatorNote tenant={tenant} />}
    </StandaloneScreen>
  );
}

function Explanation({ session, route }: { session: Session; route: string }): ReactNode {
  const { linked, holder, ended } = session;
  const { tenant } = splitTenant(route);
  if (holder?.tenant && tenant !== null && tenant !== holder.tenant)
    return <LinkNeeded reason={ended ? "no_link" : "other_tenant"} tenant={tenant} />;
  // A link that was mangled on its way has the route "/" too.
  const isBareAddress = /^(#\/?)?$/.test(location.hash);
  const isCustomer = FRAMED || (ended ? linked : !isBareAddress);
  if (isCustomer) return <LinkNeeded reason={ended ?? "no_link"} tenant={holder?.tenant ?? tenant} />;
  return <SignIn refused={ended !== null && ended !== "signed_out"} />;
}

function AccountChoice({ offers }: { offers: Offer[] }): ReactNode {
  return (
    <StandaloneScreen title="Choose an account">
      <p className="muted">This address does not say whose webhooks to show. You have these open in other tabs.</p>
      {offers.map((offer) => (
        <Button key={offer.token} onClick={() => takeOffer(offer)}>
          <span className="truncate">Continue as {offer.holder.tenant}</span>
        </Button>
      ))}
      <OperatorNote tenant={null} />
    </StandaloneScreen>
  );
}

function AskOtherTabs({ session, route }: { session: Session; route: string }): ReactNode {
  const offers = useOffers(route);
  if (offers === null && !session.ended) return <StandaloneScreen title="Opening the portal" />;
  return offers?.length ? <AccountChoice offers={offers} /> : <Explanation session={session} route={route} />;
}

export function NoSession(): ReactNode {
  const session = useSession();
  const route = useRoute();
  const askedAt = useSignal(signInRoute);
  const isNew = session.token === null && !session.ended;
  if (isNew && !FRAMED && (askedAt === route || isForOperator(route))) return <SignIn refused={false} />;
  // A frame shows only what the page around it asks for. Nor is another session put in place of a link that never
  // worked, since it may be someone else's, or of one that the user has just signed out of.
  const mayAsk = !FRAMED && session.ended !== "signed_out" && !(session.ended && !session.holder);
  if (!mayAsk) return <Explanation session={session} route={route} />;
  return <AskOtherTabs key={route} session={session} route={route} />;
}
