import Type, { type Static } from "typebox";
import { input, nullable, output, pageOf, paging, period, query, time } from "./common.js";
import { EffectivePolicy } from "./policy.js";

export const SigningKeyInput = input("SigningKeyInput", "The key that signs from now on.", {
  jwk: Type.Optional(
    Type.Unsafe<Record<string, unknown>>({
      type: "object",
      additionalProperties: true,
      description:
        "A private Ed25519 JWK to import, with `kty`, `crv`, `d`, `x` and `kid`. Default: a key is generated.",
    }),
  ),
});
export type SigningKeyInput = Static<typeof SigningKeyInput>;

export const SigningKey = output("SigningKey", "One of the installation's Ed25519 keys.", {
  kid: Type.String(),
  public_key: Type.String({ description: "The JWK's `x`." }),
  status: Type.Enum(["current", "retired"], { description: "Only the current key signs. All are in the JWK set." }),
  created_at: time(),
  retired_at: nullable(time()),
});
export type SigningKey = Static<typeof SigningKey>;

export const SigningKeyPage = pageOf("SigningKeyPage", SigningKey);

export const JwkSet = output("JwkSet", "The installation's public keys, the current one first.", {
  keys: Type.Array(
    Type.Object({
      kty: Type.Literal("OKP"),
      crv: Type.Literal("Ed25519"),
      alg: Type.Literal("EdDSA"),
      use: Type.Literal("sig"),
      kid: Type.String(),
      x: Type.String(),
    }),
  ),
});
export type JwkSet = Static<typeof JwkSet>;

export const ProfileSummary = output("Profile", "A wire format, with its default policy.", {
  name: Type.String(),
  description: Type.String(),
  verify_as: Type.Unknown({
    description: "The `profile` option with which `hookwright/verify` checks this profile's requests.",
  }),
  scheme: Type.Unsafe<object>({
    type: "object",
    additionalProperties: true,
    description: "How the profile signs requests.",
  }),
  envelope: Type.Unknown({
    description: "The template of a request's body, in which `{data}` stands for the event's data.",
  }),
  key_source: Type.Enum(["secret", "key_pair", "installation"], {
    description: "Receivers verify with the endpoint's secret, with its public key, or with the JWK set.",
  }),
  header_names: Type.Array(Type.String(), { description: "The headers that the profile sets, in lower case." }),
  default_grace_seconds: Type.Number(),
  test_requires_active: Type.Boolean(),
  test_signature: Type.Enum(["real", "zeros"], {
    description: "With `zeros`, a test's signature is all zeros, and a correct receiver refuses it.",
  }),
  policy: EffectivePolicy,
});
export type ProfileSummary = Static<typeof ProfileSummary>;

export const ProfilePage = pageOf("ProfilePage", ProfileSummary);

export const AuditEntry = output("AuditEntry", "One management change.", {
  id: Type.String(),
  actor: Type.String({
    description:
      "`admin`, `command_line`, `api_key:<id>`, a portal token's `actor` or else `portal_token:<role>:<token id>`, or the `sub` of a trusted issuer's token.",
  }),
  actor_name: nullable(Type.String(), "The name of the API key that acted."),
  action: Type.String({ description: "Such as `endpoint.created`." }),
  tenant: nullable(Type.String()),
  target: nullable(Type.String(), "The id of what was changed."),
  detail: nullable(Type.Record(Type.String(), Type.Unknown()), "Never a secret or a payload."),
  request_id: nullable(Type.String()),
  created_at: time(),
});
export type AuditEntry = Static<typeof AuditEntry>;

export const AuditPage = pageOf("AuditPage", AuditEntry);

export const AuditQuery = query({
  ...paging,
  id: Type.Optional(
    Type.String({ pattern: "^aud_[0-9]{1,15}$", description: "Only this entry.", examples: ["aud_7"] }),
  ),
  tenant: Type.Optional(Type.String({ maxLength: 128, description: "Only changes to this tenant." })),
  action: Type.Optional(
    Type.String({ maxLength: 128, description: "Only actions that start with this, such as `endpoint.`." }),
  ),
  search: Type.Optional(
    Type.String({ maxLength: 255, description: "Part of the actor, its name, the target or the request's id." }),
  ),
  ...period,
});
export type AuditQuery = Static<typeof AuditQuery>;

export const Status = output("Status", "The result of a health check.", { status: Type.Literal("ok") });
