import type { TenantView, WebhookEvent } from "../domain/event.js";
import type { DisableRule } from "../domain/health.js";
import type { Policy } from "../domain/policy.js";
import { invalid } from "../domain/problem.js";
import type { Steps } from "../domain/steps.js";
import type { ProfileChoice } from "../sdk/verify/built-in-schemes.js";
import type { Scheme } from "../sdk/verify/scheme.js";
import type { WholeDefinition } from "./inherit.js";

/** A signing key as it is stored, before sealing: base64 of the HMAC key, or of an Ed25519 seed. */
export type StoredKey = string;

export interface NewKey {
  key: StoredKey;
  /** Shown once and never stored. Null where receivers need only the public key. */
  secret: string | null;
  /** `whpk_…`, for a key pair. */
  publicKey: string | null;
}

/** A key that was rotated out, and still signs until that time. */
export interface KeyInGrace {
  key: StoredKey;
  until: number;
}

/**
 * The key that the last rotation replaced, with those of earlier rotations inside it, newest first. A node of a release
 * that knows only one old key ignores `earlier`, and drops it when it rotates.
 */
export interface PreviousKeys extends KeyInGrace {
  earlier?: KeyInGrace[];
}

export interface SigningKeys {
  current: StoredKey;
  previous: PreviousKeys | null;
  /** The `kid`, for the installation's key. */
  keyId: string | null;
}

export interface AttemptView {
  event: WebhookEvent;
  /** From `render`. This very buffer is signed and sent. */
  body: Buffer;
  /** A function, because few profiles need it. */
  deliveryId: () => string;
  /** From 1. */
  attempt: number;
  now: number;
}

/** The profile's request headers for one attempt, signature included, as a fresh `[name, value, …]` list. */
export type Signer = (attempt: AttemptView) => string[];

export type EventDraft = Omit<WebhookEvent, "id" | "nonce"> & { id: string | undefined };

export interface TestContext {
  tenant: TenantView;
  endpointId: string;
  environment: string;
  now: number;
  /** Where the operator's documentation lives. */
  docsUrl: string;
  /** A catalog type's example, to send in place of the profile's own test event. */
  example?: { type: string; data: Buffer };
}

/** A definition, compiled. The engine knows wire formats through this and nothing else. */
export interface Profile {
  readonly name: string;
  readonly description: string;
  /** For showing. Behaviour comes from the members below. */
  readonly definition: WholeDefinition;
  readonly scheme: Scheme;
  /** The shortest `profile` option with which `hookwright/verify` checks this profile's requests. Plain JSON. */
  readonly verifyAs: ProfileChoice;
  readonly policy: Policy;
  /** `installation`: the endpoint stores no key and has nothing to rotate. */
  readonly keySource: "secret" | "key-pair" | "installation";
  readonly defaultGraceSeconds: number;
  readonly test: { countsTowardHealth: boolean; requiresActive: boolean };
  /** Lower-case names that the signer sets, and that custom headers may not. */
  readonly headerNames: ReadonlySet<string>;
  /** Rendering parses the data, which takes long for a large event. Other profiles only copy it. */
  readonly parsesData: boolean;

  /** Throws a Problem where an endpoint of this profile cannot belong to that tenant, or cannot take `select`. */
  checkEndpoint(endpoint: { tenantProfile: string; select: readonly string[] | null }): void;
  /** Mints a key, or imports the given secret. Throws a Problem, at `secret`, for a malformed one. */
  createKey(secret?: string): NewKey;
  /** The endpoint's `disabled_reason`. */
  disabledReason(rule: DisableRule): string;
  /** Whether endpoints of this profile can receive the type at all. */
  accepts(type: string): boolean;
  /** As the tenant's profile: gives the event its id and nonce. Throws a Problem for attributes it cannot send. */
  identify(draft: EventDraft, tenant: TenantView, now: number): WebhookEvent;
  testEvent(context: TestContext): WebhookEvent;
  /** Pure, and never throws for a stored event. `select` holds the endpoint's paths. */
  render(event: WebhookEvent, tenant: TenantView, select: readonly string[] | null): Buffer;
  /** The same bytes, in steps that can be paused. */
  renderInSteps(event: WebhookEvent, tenant: TenantView, select: readonly string[] | null): Steps<Buffer>;
  /** Does the per-key work once; the result is kept for as long as the endpoint is unchanged. */
  signer(keys: SigningKeys): Signer;
}

export type Profiles = ReadonlyMap<string, Profile>;

/** The profile of that name, or a 422 at `profile`. */
export function profileNamed(profiles: Profiles, name: string): Profile {
  const profile = profiles.get(name);
  if (!profile) throw invalid("profile", "is not the name of a profile. GET /v1/profiles lists them.");
  return profile;
}
