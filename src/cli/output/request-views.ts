import type { AttemptRequest } from "../../sdk/client/index.js";
import { labelledValues } from "./table.js";

/** The terminal escapes control characters, so a line break in the body shows as `\n`. */
export function requestDetails(request: AttemptRequest): string[] {
  const { method, url, headers, body, signed_text, signed_by, exact } = request;
  const keys = signed_by.map(({ description, id }) => (id === null ? description : `${description} (${id})`));
  return [
    `${method} ${url}`,
    ...Object.entries(headers).map(([name, value]) => `${name}: ${value}`),
    "",
    ...(body === null ? [] : [body, ""]),
    ...labelledValues({
      "Signed text": signed_text === body && body !== null ? "the body" : signed_text,
      "Signed by": keys.join("; "),
      Exact: exact ? "yes" : "no",
    }),
  ];
}

/** What a reader must know before relying on the request. */
export function requestRemarks({ notes, masked_headers }: AttemptRequest): string[] {
  return masked_headers.length === 0
    ? notes
    : [...notes, `*** stands for a hidden value in ${masked_headers.join(", ")}.`];
}
