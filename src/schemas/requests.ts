import Type, { type Static } from "typebox";
import { nullable, output, time } from "./common.js";

export function headerMap(description: string): Type.TUnsafe<Record<string, string>> {
  return Type.Unsafe<Record<string, string>>({ type: "object", additionalProperties: { type: "string" }, description });
}

export const RequestView = output("RequestView", "An HTTP request to an endpoint.", {
  method: Type.String(),
  url: Type.String({ description: "Without a user name and password, which are sent as `authorization`." }),
  headers: headerMap("By name in lower case, including those that the HTTP client adds."),
  masked_headers: Type.Array(Type.String(), {
    description: "The headers in which `***` stands for a credential or a signature.",
  }),
  body: Type.String({ description: "The body, which is sent as UTF-8." }),
  signed_text: Type.String({ description: "The text that the signature is computed over." }),
});
export type RequestView = Static<typeof RequestView>;

export const SigningKeyUse = output("SigningKeyUse", "A key that signed a request.", {
  kind: Type.Enum(["secret", "key_pair", "installation"]),
  description: Type.String({ description: "Which key it is, in words." }),
  id: nullable(
    Type.String(),
    "A secret's fingerprint, a key pair's public key, or an installation key's `kid`. A fingerprint needs `webhooks:write`.",
  ),
  grace_until: nullable(time(), "For a key that a rotation has replaced, when its grace period ends."),
});
export type SigningKeyUse = Static<typeof SigningKeyUse>;

const CHANGES = ["url", "headers", "keys", "select", "profile", "tenant_attributes", "revoked", "erased"] as const;

export const AttemptRequest = output("AttemptRequest", "An attempt's request. It is rebuilt, not stored.", {
  ...RequestView.properties,
  body: nullable(Type.String(), "The body, which is sent as UTF-8. Null if the event's data has been erased."),
  signed_text: nullable(Type.String(), "The text that the signature is computed over. Null if `body` is."),
  omitted_headers: Type.Array(Type.String(), {
    description: "Headers that the request had, but that cannot be rebuilt. Only `traceparent` can be one.",
  }),
  exact: Type.Boolean({
    description:
      "Whether this is the attempt's request byte for byte, apart from masked and omitted headers. If not, it is built from the endpoint as it is now, and its signatures are masked.",
  }),
  changed: Type.Array(Type.Enum(CHANGES), {
    description: "What is known to have changed since the attempt. It can be incomplete, or empty.",
  }),
  sent: nullable(
    Type.Boolean(),
    "False if the attempt failed before the request could be sent. Null if it is unknown whether it was sent.",
  ),
  signed_by: Type.Array(SigningKeyUse, {
    description: "One key for each signature, in their order. Empty unless `exact`, and for a signature of zeros.",
  }),
  notes: Type.Array(Type.String(), {
    description: "Sentences that say how this differs from what the receiver got, if it does.",
  }),
});
export type AttemptRequest = Static<typeof AttemptRequest>;
