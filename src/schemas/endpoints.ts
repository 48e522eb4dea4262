import Type, { type Static } from "typebox";
import { ENDPOINT_ID_PATTERN, SUBSCRIPTION_PATTERN } from "../domain/names.js";
import { exactObject, identifier, input, nullable, output, pageOf, paging, query, time } from "./common.js";
import { EffectivePolicy, PolicyInput } from "./policy.js";

const url = Type.String({
  description:
    "Credentials in the URL are sent as Basic auth. They are shown as `***`, and saving the URL in that form keeps them.",
});
const events = Type.Array(Type.String({ pattern: SUBSCRIPTION_PATTERN.source }), {
  minItems: 1,
  maxItems: 1000,
  description: "Event types, `*`, or prefixes such as `order.*`.",
});
const filter = exactObject("Conditions on an event's `data`. Only events that meet them are sent.");
const select = nullable(Type.Array(Type.String()), "Dotted paths of `data` to keep.");
const secret = Type.Optional(
  Type.String({ maxLength: 1024, description: "An existing secret to use. Default: a new one is generated." }),
);
const secret_sha256 = Type.Optional(
  Type.String({
    maxLength: 1024,
    description:
      "In place of `secret`: the hex SHA-256 of a secret of more than 64 bytes. For profiles that use the secret as text with HMAC-SHA256.",
  }),
);
const id = Type.Optional(
  Type.String({
    pattern: ENDPOINT_ID_PATTERN.source,
    description: "An existing id to keep, unique among all tenants. Not for portal tokens. Default: one is generated.",
  }),
);

const optional = {
  description: Type.Optional(nullable(Type.String({ maxLength: 1000 }))),
  headers: Type.Optional(
    nullable(
      Type.Unsafe<Record<string, string | true>>({
        type: "object",
        additionalProperties: { anyOf: [{ type: "string" }, { type: "boolean", enum: [true] }] },
      }),
      "All custom headers, by name. Values are write-only: in an update, `true` keeps a header's stored value.",
    ),
  ),
  profile: Type.Optional(
    Type.String({ maxLength: 128, description: "Fixed at creation. Default: the tenant's profile." }),
  ),
  secret,
  secret_sha256,
  environment: Type.Optional(identifier("The endpoint receives only events of this environment. Default: `default`.")),
  filter: Type.Optional(filter),
  select: Type.Optional(select),
  status: Type.Optional(
    Type.Enum(["active", "paused"], {
      description: "`active` also re-enables a disabled endpoint and resets its health.",
    }),
  ),
  policy: Type.Optional(nullable(PolicyInput, "Null goes back to the profile's policy.")),
};

export const EndpointInput = input("EndpointInput", "A new endpoint.", { id, url, events, ...optional });
export type EndpointInput = Static<typeof EndpointInput>;

export const EndpointPatch = input(
  "EndpointPatch",
  "The fields to change. Giving a `secret` or `secret_sha256` rotates the signing key, with the default grace period.",
  {
    url: Type.Optional(url),
    events: Type.Optional(events),
    ...optional,
  },
);
export type EndpointPatch = Static<typeof EndpointPatch>;

const STATUSES = ["active", "paused", "disabled", "revoked"] as const;

export const EndpointHealth = output("EndpointHealth", "How an endpoint's latest attempts went.", {
  state: Type.Enum(["healthy", "failing", "breaker_open"]),
  consecutive_failures: Type.Integer(),
  failing_since: nullable(time()),
  next_probe_at: nullable(time(), "While the breaker is open: when one attempt is let through."),
  retry_after: nullable(time(), "The receiver's `Retry-After` asked for no requests before this time."),
});
export type EndpointHealth = Static<typeof EndpointHealth>;

export const backlog = {
  backlog: Type.Integer({ description: "Pending deliveries." }),
  backlog_capped: Type.Boolean({
    description: "True if counting stopped at `backlog`, and more deliveries are pending.",
  }),
};

const publicKey = nullable(
  Type.String(),
  "The public key, `whpk_…`, if the endpoint signs with a key pair of its own.",
);
const graceUntil = nullable(time(), "After a rotation, the old key keeps signing until this time.");
const warning = Type.Optional(
  Type.String({
    description: "Present only if a rotation stops an earlier key sooner than expected. Says which key, and why.",
  }),
);

export const Endpoint = output("Endpoint", "A tenant's URL, with its subscriptions, policy and health.", {
  id: Type.String(),
  tenant: Type.String(),
  url: Type.String({ description: "Credentials in the URL are masked." }),
  description: nullable(Type.String()),
  events,
  environment: Type.String(),
  profile: Type.String(),
  header_names: Type.Array(Type.String(), { description: "The custom headers. Their values are never shown." }),
  filter,
  select,
  policy: EffectivePolicy,
  status: Type.Enum(STATUSES),
  disabled_reason: nullable(Type.String()),
  status_changed_at: time(),
  health: EndpointHealth,
  ...backlog,
  public_key: publicKey,
  grace_until: graceUntil,
  warning,
  created_at: time(),
  updated_at: time(),
});
export type Endpoint = Static<typeof Endpoint>;

const shownOnce = nullable(
  Type.String(),
  "Never shown again. Null if receivers verify with a public key, or if `secret_sha256` was given.",
);

export const NewEndpoint = output("NewEndpoint", "A new endpoint. Its secret is shown only in this response.", {
  ...Endpoint.properties,
  secret: shownOnce,
});
export type NewEndpoint = Static<typeof NewEndpoint>;

export const EndpointPage = pageOf("EndpointPage", Endpoint);

export const EndpointQuery = query({
  ...paging,
  status: Type.Optional(Type.Enum([...STATUSES, "all"], { description: "Default: all but the revoked." })),
  environment: Type.Optional(identifier("Only endpoints of this environment.")),
  profile: Type.Optional(Type.String({ maxLength: 128, description: "Only endpoints of this profile." })),
});
export type EndpointQuery = Static<typeof EndpointQuery>;

export const RotationInput = input("RotationInput", "How to replace the signing key.", {
  secret,
  secret_sha256,
  grace_seconds: Type.Optional(
    Type.Number({
      minimum: 0,
      maximum: 365 * 24 * 3600,
      description: "How long the old key still signs. 0 stops every old key at once. Default: set by the profile.",
    }),
  ),
});
export type RotationInput = Static<typeof RotationInput>;

export const Rotation = output("Rotation", "The new signing key.", {
  secret: shownOnce,
  public_key: publicKey,
  grace_until: graceUntil,
  warning,
});
export type Rotation = Static<typeof Rotation>;
