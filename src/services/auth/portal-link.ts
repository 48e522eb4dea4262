import { pageUrl } from "../../config/address-parsers.js";
import { printable } from "../../domain/printable.js";
import { invalid } from "../../domain/problem.js";
import { MAX_LINK_FIELD_LENGTH } from "../../schemas/credentials.js";
import { ACTOR_RULE, isActorName, visiblePart } from "./actor.js";

/* Checks the fields of a portal token that say who uses the link, where it opens, and where it leads back to. */

/** A customer's pages. The portal has a copy, and test/portal/names.test.ts fails if they differ. */
export const CUSTOMER_PAGE = /^\/(endpoints(\/[\w-]+)?|deliveries|events|catalog)$/;

export function checkActor(actor: string): string {
  if (!isActorName(actor)) throw invalid("actor", ACTOR_RULE);
  if (visiblePart(actor) === "") throw invalid("actor", "must not be blank");
  return actor.trim();
}

/** Takes the page as the portal's address shows it, with or without the "#". */
export function checkNext(next: string): string {
  const route = next.replace(/^#/, "");
  const [path = ""] = route.split("?", 1);
  if ((route === "/" || CUSTOMER_PAGE.test(path)) && printable(route) === route) return route;
  throw invalid(
    "next",
    "must be a page of the portal: /endpoints, /endpoints/<id>, /deliveries, /events or /catalog, with or without a query",
  );
}

/** Returns the URL as a browser reads it. That form is ASCII, so its length bounds the token's. */
export function checkReturnUrl(text: string): string {
  if (!pageUrl.parse(text, "")) throw invalid("return_url", `must be ${pageUrl.takes}`);
  const { href } = new URL(text);
  if (href.length > MAX_LINK_FIELD_LENGTH) {
    throw invalid("return_url", `must have at most ${MAX_LINK_FIELD_LENGTH} characters once it is percent-encoded`);
  }
  return href;
}

export function portalLink(publicUrl: string, token: string, next: string | undefined): string {
  return `${publicUrl}/portal/#token=${token}${next ? `&next=${encodeURIComponent(next)}` : ""}`;
}
