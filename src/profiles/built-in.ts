import { BUILT_IN_SCHEMES, type ProfileName } from "../sdk/verify/built-in-schemes.js";
import type { Definition } from "./definition.js";

const MINUTE = 60;
const HOUR = 60 * MINUTE;
const DAY = 24 * HOUR;

const bothSignatures = { signs_with: "both", grace_seconds: DAY } as const;
const hexSecret = { alphabet: "hex", length: 64 } as const;

/** The built-in profiles, written in the same form as the operator's own. */
export const BUILT_IN: Record<ProfileName, Definition> = {
  standard: {
    description: "Standard Webhooks, signed with a shared secret",
    ...BUILT_IN_SCHEMES.standard,
    envelope: { id: "{id}", type: "{type}", timestamp: "{occurred_at}", data: "{data}" },
    secret: { min_bytes: 16 },
    rotation: bothSignatures,
  },
  "standard-ed25519": {
    description: "Standard Webhooks, signed with a key pair for each endpoint",
    extends: "standard",
    ...BUILT_IN_SCHEMES["standard-ed25519"],
  },
  arcnm: {
    description: "ARCNM's format: Standard Webhooks signatures and UUID ids",
    ...BUILT_IN_SCHEMES.arcnm,
    envelope: { id: "{id}", type: "{type}", created_at: "{occurred_at.seconds}", data: "{data}" },
    event_id: "{uuid}",
    secret: { min_bytes: 16 },
    rotation: bothSignatures,
    policy: {
      retry_schedule: [5, 5 * MINUTE, 30 * MINUTE, 2 * HOUR, 5 * HOUR, 10 * HOUR, DAY],
      timeout_seconds: 10,
      breaker: null,
      disable_after: {
        consecutive_failures: 20,
        failure_rate: { ratio: 0.5, window_seconds: 2 * HOUR, min_attempts: 20 },
        failing_for_seconds: null,
        gone: false,
      },
    },
    test: { type: "endpoint.test", data: { message: "This is a test event.", endpoint_id: "{endpoint_id}" } },
  },
  oc: {
    description: "OC's format: content-addressed envelopes, signed with the installation's key",
    ...BUILT_IN_SCHEMES.oc,
    envelope: {
      id: "{id}",
      kind: "oc-billable-event",
      project: "{tenant}",
      subtype: "{type}",
      class: "{attributes.class}",
      occurred_at: "{occurred_at.seconds}",
      nonce: "{nonce}",
      data: "{data}",
    },
    headers: {
      "OC-Envelope-Id": "{id}",
      "OC-Subtype": "{type}",
      "OC-Class": "{attributes.class}",
      "OC-Delivery-Attempt": "{attempt}",
    },
    attributes: { class: { one_of: ["A", "B", "C"], default: "A" } },
    event_id: "{content_hash}",
    accepts: { select: false, other_tenants: false },
    policy: {
      retry_schedule: [30, 2 * MINUTE, 10 * MINUTE, HOUR, 6 * HOUR, DAY],
      breaker: null,
      disable_after: { failing_for_seconds: DAY, gone: false },
    },
    disabled_reasons: { failing_for_seconds: "muted" },
    test: { signature: "zeros" },
  },
  archie: {
    description: "Archie's format: inserts, updates and deletes of table rows",
    ...BUILT_IN_SCHEMES.archie,
    envelope: {
      id: "{id}",
      timestamp: "{occurred_at.seconds}",
      project_id: "{tenant}",
      environment: "{environment}",
      table: "{type.resource}",
      event: "{type.action|upper}",
      record: "{data}",
      data: "{data}",
      changed_fields: "{attributes.changed_fields}",
    },
    normalize_json: true,
    headers: { "X-Archie-Event": "{type.action|upper}", "X-Archie-Delivery": "{id}" },
    attributes: { changed_fields: { field_names: true, default: [], only_for: ["*.update"] } },
    endpoint_id: "wh_{uuid}",
    accepts: { types: ["*.insert", "*.update", "*.delete"] },
    policy: {
      retry_schedule: [1, 5, 30, 5 * MINUTE],
      timeout_seconds: 5,
      breaker: { failures: 5, cooldown_seconds: 2 * MINUTE },
      hold_seconds: 10 * MINUTE,
      disable_after: null,
    },
  },
  onpack: {
    description: "onpack's format: timestamped signatures, and the tenant's brand in each envelope",
    ...BUILT_IN_SCHEMES.onpack,
    envelope: {
      id: "{id}",
      event: "{type}",
      occurred_at: "{occurred_at.seconds}",
      brand: "{tenant.attributes.brand}",
      data: "{data}",
    },
    headers: { "X-Onpack-Event": "{type}", "X-Onpack-Delivery": "{delivery_id}", "User-Agent": "onpack-webhooks/1.0" },
    event_id: "{hex}",
    // With its prefix the secret has 70 bytes. That is longer than HMAC's block, so only its hash is stored.
    secret: hexSecret,
    policy: { breaker: null, disable_after: { gone: false } },
  },
  veacon: {
    description: "Veacon's format: timestamped signatures and a single attempt",
    ...BUILT_IN_SCHEMES.veacon,
    envelope: { id: "{id}", type: "{type}", created: "{occurred_at.unix}", data: "{data}" },
    headers: { "X-Veacon-Event": "{type}", "X-Veacon-Event-Id": "{id}", "User-Agent": "Veacon-Webhooks/1.0" },
    event_id: "evt_{uuid}",
    endpoint_id: "{uuid}",
    secret: { ...hexSecret, min_bytes: 32 },
    policy: {
      retry_schedule: [],
      timeout_seconds: 5,
      breaker: null,
      hold_seconds: 0,
      retry_after: false,
      disable_after: { consecutive_failures: 11, failing_for_seconds: null, gone: false },
    },
    test: {
      event_id: "evt_test_{uuid}",
      data: { test: true, message: "This is a test event.", sent_at: "{sent_at}", docs_url: "{docs_url}" },
      counts_toward_health: true,
      requires_active: true,
    },
  },
  stripe: {
    description: "Stripe's signature and event object",
    ...BUILT_IN_SCHEMES.stripe,
    envelope: { id: "{id}", object: "event", type: "{type}", created: "{occurred_at.unix}", data: "{data}" },
    rotation: bothSignatures,
  },
  github: {
    description: "GitHub's headers, with the data as the whole body",
    ...BUILT_IN_SCHEMES.github,
    envelope: "{data}",
    headers: { "X-GitHub-Event": "{type}" },
  },
  svix: {
    description: "Svix's headers, with the data as the whole body",
    ...BUILT_IN_SCHEMES.svix,
    envelope: "{data}",
    secret: { min_bytes: 16 },
    rotation: bothSignatures,
  },
};
