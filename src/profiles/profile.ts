import type { TenantView, WebhookEvent } from "../domain/event.js";
import type { DisableRule } from "../domain/health.js";
import type { Policy } from "../domain/policy.js";
import { invalid } from "../domain/problem.js";
import type { Steps } from "../domain/steps.js";
import type { ProfileChoice } from "../sdk/verify/built-in-schemes.js";
import type { Scheme } from "../sdk/verify/scheme.js";
import type { ResolvedDefinition } from "./inherit.js";

/** A signing key as it is stored, before sealing: base64 of the HMAC key, or of an Ed25519 seed. */
export type StoredKey = string;

export interface NewKey {
  key: StoredKey;
  /** Shown once and never stored. Null where receivers need only the public key, or only a hash was given. */
  secret: string | null;
  /** `whpk_…`, for a key pair. */
  publicKey: string | null;
}

/** A key that a rotation replaced, and that keeps signing until its grace period ends at `until`. */
export interface KeyInGrace {
  key: StoredKey;
  until: number;
}

/** A key that signs. `until` is the end of its grace period, or null for the current key. */
export interface KeyInUse {
  key: StoredKey;
  until: number | null;
}

/**
 * The key that the last rotation replaced. `earlier` holds the keys from rotations before that, newest first. They are
 * nested for compatibility: a node of a release that knows only one old key ignores `earlier`, and drops it when it
 * rotates.
 */
export interface PreviousKeys extends KeyInGrace {
  earlier?: KeyInGrace[];
}

export interface SigningKeys {
  current: StoredKey;
  previous: PreviousKeys | null;
  /** The `kid` if `current` is the installation's key, and otherwise null. */
  keyId: string | null;
}

export interface AttemptView {
  event: WebhookEvent;
  /** The result of `render`. These exact bytes are signed and sent. */
  body: Buffer;
  /** A function, so that the id is only computed for the few profiles that send it. */
  deliveryId: () => string;
  /** The attempt's number, counting from 1. */
  attempt: number;
  now: number;
}

/** The profile's request headers for one attempt, signature included, as a fresh `[name, value, …]` list. */
export type Signer = (attempt: AttemptView) => string[];

/** An event before `identify` has completed it. `id` is set only if the publisher chose one. */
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

/** A compiled wire format. The rest of the server knows about wire formats only through this interface. */
export interface Profile {
  readonly name: string;
  readonly description: string;
  /** For display and for `extends`. To act on a profile, use the members below. */
  readonly definition: ResolvedDefinition;
  readonly scheme: Scheme;
  /** The shortest `profile` option with which `hookwright/verify` checks this profile's requests. Plain JSON. */
  readonly verifyAs: ProfileChoice;
  readonly policy: Policy;
  /**
   * What signs: an endpoint's secret, an endpoint's key pair, or the installation's key. With the last, an endpoint
   * stores no key and has nothing to rotate.
   */
  readonly keySource: "secret" | "key-pair" | "installation";
  readonly defaultGraceSeconds: number;
  readonly test: { countsTowardHealth: boolean; requiresActive: boolean; signature: "real" | "zeros" };
  /** Lower-case names that the signer sets, and that custom headers may not. */
  readonly headerNames: ReadonlySet<string>;
  /** The tenant's attributes that the envelope quotes. */
  readonly tenantAttributeNames: readonly string[];
  /** Whether rendering parses the data, which is slow for a large event. Otherwise it only copies the data. */
  readonly parsesData: boolean;

  /** Throws a Problem if this profile does not allow the tenant's profile, or does not allow `select`. */
  checkEndpoint(endpoint: { tenantProfile: string; select: readonly string[] | null }): void;
  mintEndpointId(now: number): string;
  /** Generates a key, or imports the given secret. A malformed secret throws a Problem for the field `secret`. */
  createKey(secret?: string): NewKey;
  /** Imports a secret by its SHA-256, in hex. Throws a Problem for the field `secret_sha256` if that cannot work. */
  keyFromHash(sha256: string): NewKey;
  /** The `disabled_reason` to show for an endpoint that this rule disabled. */
  disabledReason(rule: DisableRule): string;
  /** Whether endpoints of this profile can receive the type at all. */
  accepts(type: string): boolean;
  /**
   * Gives a new event its id and nonce. It is called on the tenant's profile, whichever profiles the endpoints have.
   * Throws a Problem for an attribute that breaks the profile's rules.
   */
  identify(draft: EventDraft, tenant: TenantView, now: number): WebhookEvent;
  testEvent(context: TestContext): WebhookEvent;
  /** Builds the request body. It is pure, and never throws for a stored event. `select` holds the endpoint's paths. */
  render(event: WebhookEvent, tenant: TenantView, select: readonly string[] | null): Buffer;
  /** Like `render`, in steps that can be paused. */
  renderInSteps(event: WebhookEvent, tenant: TenantView, select: readonly string[] | null): Steps<Buffer>;
  /** Prepares the keys for signing. Keep the result for as long as the endpoint's keys are unchanged. */
  signer(keys: SigningKeys): Signer;
  /** The signatures that `signer` gives, computed one at a time, so that the caller can pause between them. */
  signatures(keys: SigningKeys, attempt: Pick<AttemptView, "event" | "body" | "now">): Iterable<string>;
  /** Writes the same headers as `signer`, around the given signatures. */
  presigned(signatures: readonly string[], keyId: string): Signer;
  /** The text over which a signature is computed. */
  signedText(eventId: string, now: number, body: string): string;
  /** The keys that sign the event at that time, in the order of their signatures. Empty for a signature of zeros. */
  keysThatSign(keys: SigningKeys, event: Pick<WebhookEvent, "test">, now: number): KeyInUse[];
}

export type Profiles = ReadonlyMap<string, Profile>;

/** Returns the named profile, or throws a 422 Problem for the field `profile`. */
export function profileNamed(profiles: Profiles, name: string): Profile {
  const profile = profiles.get(name);
  if (!profile) throw invalid("profile", "is not the name of a profile. GET /v1/profiles lists them.");
  return profile;
}
