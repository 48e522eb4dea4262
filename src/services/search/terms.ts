import { type DeliveryKey, parseDeliveryId } from "../../domain/ids.js";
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

/** Throws a 422 Problem if there is nothing to search for. */
export function readTerms(query: string): Terms {
  const text = query.replace(INVISIBLE, "").trim();
  if (text === "") throw invalid("q", "holds only white space. Give an id, or part of an endpoint's URL.");
  const bare = text.replace(QUOTED, "$1").replace(HEADER_NAME, "").replace(QUOTED, "$1").trim() || text;
  const lowered = bare.toLowerCase();
  // Generated ids are in lower case, but a profile's header or a receiver's log may show them in capitals.
  const ids = bare === bare.toUpperCase() ? [bare, lowered] : [bare];
  return {
    text,
    ids: [...new Set(ids)],
    delivery: parseDeliveryId(DELIVERY_ID.exec(lowered)?.[0] ?? lowered),
    urlParts: [...new Set([bare.replace(BEYOND_ASCII, encodeURIComponent), ...asStored(bare)])],
  };
}
