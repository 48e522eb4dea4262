import Type, { type Static } from "typebox";
import { nullable, output, pageOf, paging, query } from "./common.js";

export const SearchQuery = query({
  q: Type.String({
    minLength: 1,
    maxLength: 8192,
    description: "A whole id of any kind, an idempotency key, or part of an endpoint's URL. It has no wildcards.",
  }),
  ...paging,
});
export type SearchQuery = Static<typeof SearchQuery>;

export const SearchResult = output("SearchResult", "Something that a search found.", {
  kind: Type.Enum(["tenant", "endpoint", "event", "delivery", "task", "api_key", "signing_key", "source"]),
  tenant: nullable(Type.String(), "Null for what belongs to no tenant."),
  id: Type.String({ description: "The id as the API's routes take it, whichever form was searched for." }),
  endpoint_id: nullable(Type.String(), "The endpoint of a delivery or a task."),
  detail: nullable(Type.String(), "What helps a person to recognise it: a name, a URL or an event's type."),
});
export type SearchResult = Static<typeof SearchResult>;

export const SearchPage = output(
  "SearchPage",
  "Matches of an id come first, and then matches in URLs. A `next_cursor` means that the search stopped early.",
  pageOf("SearchPage", SearchResult).properties,
);
