import { ITEM_COST, type Steps, spend } from "../../domain/steps.js";
import { formatTime } from "../../domain/time.js";
import { hideSignatures } from "../../egress/echoed-signatures.js";
import type { Attempt } from "../../schemas/deliveries.js";
import type { Scheme } from "../../sdk/verify/scheme.js";
import { readResponseHeaders } from "../../store/response-headers.js";
import type { Row } from "../../store/tables.js";
import { outcomeView } from "./delivery-rows.js";

/** What searching a character for signatures costs, in bytes scanned. The text is unescaped several times. */
const SEARCH_COST = 16;

export function attemptView(
  row: Omit<Row<"earlier_attempts">, "event_seq" | "endpoint_key" | "request_hash">,
): Attempt[] {
  if (row.attempted_at === null) return [];
  return [
    {
      number: row.number,
      attempted_at: formatTime(row.attempted_at),
      ...outcomeView(row),
      response_excerpt: row.excerpt,
      response_headers: readResponseHeaders(row.number, row.response_headers),
    },
  ];
}

/** Redacts the signatures that the receiver has quoted in its responses. */
export function* withoutSignatures(attempts: Attempt[], scheme: Scheme): Steps<Attempt[]> {
  function* hide(text: string): Steps<string> {
    const hidden = hideSignatures(text, scheme);
    if (spend(ITEM_COST + SEARCH_COST * text.length)) yield;
    return hidden;
  }

  const result: Attempt[] = [];
  for (const attempt of attempts) {
    const headers: [string, string][] = [];
    for (const [name, value] of Object.entries(attempt.response_headers ?? {}))
      headers.push([name, yield* hide(value)]);
    result.push({
      ...attempt,
      response_excerpt: attempt.response_excerpt && (yield* hide(attempt.response_excerpt)),
      response_headers: attempt.response_headers && Object.fromEntries(headers),
    });
  }
  return result;
}
