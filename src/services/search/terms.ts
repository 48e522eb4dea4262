import { type DeliveryKey, parseDeliveryId } from "../../domain/ids.js";
import { EVENT_ID_PATTERN } from "../../domain/names.js";
import { invalid } from "../../domain/problem.js";
import { storedFormOf } from "../../egress/endpoint-url.js";

/** The ways to read what an operator typed or pasted. */
export interface Terms {
  /** The text without the white space around it. An idempotency key may hold any of the punctuation that `ids` lose. */
  text: string;
  ids: string[];
  delivery: DeliveryKey | undefined;
  /** An endpoint matches if its URL holds one of these. */
  urlParts: string[];
}

/** Chat programs and mail add these to text, where they cannot be seen. */
const INVISIBLE = /\p{Default_Ignorable_Code_Point}/gu;
const QUOTED = /^["'`<“‘](.+)["'`>”’][,;]?$/;
const HEADER_NAME = /^[\w-]+:\s+(?=\S)/;
/** An id after its name, as logs write it: `"id":"evt_1",`, `webhook-id=evt_1` or `X-GitHub-Delivery:evt_1`. */
const NAMED_ID = /^["']?[\w.-]{0,60}(?:id|delivery)["']? ?(?:=>|[:=]) ?["']?([\w.:%-]+)["']?[,;]?$/i;
const REQUEST_LINE = /^POST (\S+)(?: HTTP\/[\d.]+)?$/;
/** An address of the portal, up to the route. */
const PORTAL_ROUTE = /\/portal\/#(\/.*)$/;
/** A custom profile's header may have other text around the id. */
const DELIVERY_ID = /(?:dlv|del)_[0-9a-z]{24}/;
const SCHEME = /^https?:\/\//i;
const CREDENTIALS = /^[^\s/?#@]*:[^\s/?#]*@/;
const BEYOND_ASCII = /[^!-~]+/g;

/** What a URL, or the part of one that starts at its host, looks like once an endpoint has stored it. */
function asStored(text: string): string[] {
  const whole = SCHEME.test(text);
  // Any word would parse as a host, so text without a scheme is only changed if it cannot match as it is.
  if (!whole && !CREDENTIALS.test(text) && text.search(BEYOND_ASCII) < 0) return [];
  const url = whole ? text : `https://${text}`;
  if (!URL.canParse(url)) return [];
  return [whole ? storedFormOf(url) : storedFormOf(url).replace(SCHEME, "")];
}

/** The id of what a portal address shows: a delivery or an event, or else an endpoint. */
function idInPortalAddress(text: string): string | undefined {
  const [path = "", query] = PORTAL_ROUTE.exec(text)?.[1]?.split("?") ?? [];
  const parameters = new URLSearchParams(query);
  const inSheet = parameters.get("delivery") ?? parameters.get("event") ?? "";
  return EVENT_ID_PATTERN.test(inSheet) ? inSheet : /\/endpoints\/([\w-]+)$/.exec(path)?.[1];
}

/** The ids that `bare` may stand for. An event's id may have colons and dots, so the text as it is stays one of them. */
function idsIn(bare: string): string[] {
  const found = idInPortalAddress(bare) ?? NAMED_ID.exec(bare)?.[1] ?? bare.replace(/(?<=.)[.,;]$/, "");
  // Profiles that sign the id write its dots as %2E.
  const id = found.replace(/%2E/gi, ".");
  // Generated ids are in lower case, but a profile's header or a receiver's log may show them in capitals.
  return [...new Set([bare, id, id === id.toUpperCase() ? id.toLowerCase() : id])];
}

/** Throws a 422 Problem if there is nothing to search for. */
export function readTerms(query: string): Terms {
  const text = query.replace(INVISIBLE, "").trim();
  if (text === "") throw invalid("q", "holds only white space. Give an id, or part of an endpoint's URL.");
  const unquoted = text.replace(QUOTED, "$1");
  const bare = unquoted.replace(HEADER_NAME, "").replace(QUOTED, "$1").replace(REQUEST_LINE, "$1").trim() || text;
  // `"id": "evt_1"` starts and ends with a quote, but is not one quoted text.
  const ids = idsIn(NAMED_ID.test(text) ? text : bare);
  const lowered = (ids.at(-1) ?? bare).toLowerCase();
  return {
    text,
    ids,
    delivery: parseDeliveryId(DELIVERY_ID.exec(lowered)?.[0] ?? lowered),
    urlParts: [...new Set([bare.replace(BEYOND_ASCII, encodeURIComponent), ...asStored(bare)])],
  };
}
