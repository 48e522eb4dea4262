import Type, { type Static, type TNull, type TOptional, type TSchema, type TUnion } from "typebox";

export interface FailureRate {
  ratio: number;
  window_seconds: number;
  min_attempts: number;
}

export interface DisableRules {
  consecutive_failures: number | null;
  failing_for_seconds: number | null;
  gone: boolean;
  failure_rate: FailureRate | null;
}

/**
 * How an endpoint's deliveries are paced, retried and given up. The fields are named as in the API and the config file.
 * Durations are in seconds.
 */
export interface Policy {
  retry_schedule: readonly number[];
  jitter: number;
  timeout_seconds: number;
  breaker: { failures: number; cooldown_seconds: number } | null;
  disable_after: DisableRules;
  /** The longest that a delivery waits behind an open breaker or a disabled endpoint. Null for no limit. */
  hold_seconds: number | null;
  /** Whether the receiver's `Retry-After` header is obeyed. */
  retry_after: boolean;
  max_concurrency: number;
  rate_per_second: number | null;
  ordered: boolean;
}

const HOUR_SECONDS = 3600;
const YEAR_SECONDS = 365 * 24 * HOUR_SECONDS;
const DEFAULT_BREAKER = { failures: 10, cooldown_seconds: 30 };
const DEFAULT_FAILURE_RATE: FailureRate = { ratio: 0.5, window_seconds: 2 * HOUR_SECONDS, min_attempts: 20 };
const NEVER_DISABLE: DisableRules = {
  consecutive_failures: null,
  failing_for_seconds: null,
  gone: false,
  failure_rate: null,
};

export const DEFAULT_POLICY: Policy = {
  retry_schedule: [
    5,
    300,
    1800,
    2 * HOUR_SECONDS,
    5 * HOUR_SECONDS,
    10 * HOUR_SECONDS,
    14 * HOUR_SECONDS,
    20 * HOUR_SECONDS,
    24 * HOUR_SECONDS,
  ],
  jitter: 0.1,
  timeout_seconds: 15,
  breaker: DEFAULT_BREAKER,
  disable_after: { ...NEVER_DISABLE, failing_for_seconds: 120 * HOUR_SECONDS, gone: true },
  hold_seconds: null,
  retry_after: true,
  max_concurrency: 32,
  rate_per_second: null,
  ordered: false,
};

const closed = { additionalProperties: false };
const count = Type.Optional(Type.Integer({ minimum: 1, maximum: 1_000_000 }));
const seconds = Type.Optional(Type.Number({ exclusiveMinimum: 0, maximum: YEAR_SECONDS }));

/** An optional field that `null` turns off. */
function orOff<T extends TSchema>(schema: T, description: string): TOptional<TUnion<[T, TNull]>> {
  return Type.Optional(Type.Union([schema, Type.Null()], { description }));
}

/** A JSON Merge Patch on a policy, in which `null` means off. */
export const PolicyPatch = Type.Object(
  {
    retry_schedule: orOff(
      Type.Array(Type.Number({ minimum: 0, maximum: YEAR_SECONDS }), { maxItems: 100 }),
      "The waits between attempts, in seconds.",
    ),
    jitter: orOff(Type.Number({ minimum: 0, maximum: 1 }), "Each wait varies by up to this fraction."),
    timeout_seconds: Type.Optional(
      Type.Number({ exclusiveMinimum: 0, maximum: 300, description: "One deadline for the whole attempt." }),
    ),
    breaker: orOff(
      Type.Object({ failures: count, cooldown_seconds: seconds }, closed),
      "After this many failures in a row, one probe is sent each cooldown until one succeeds.",
    ),
    disable_after: orOff(
      Type.Object(
        {
          consecutive_failures: orOff(Type.Integer({ minimum: 1, maximum: 1_000_000 }), "Failures in a row."),
          failing_for_seconds: orOff(
            Type.Number({ exclusiveMinimum: 0, maximum: YEAR_SECONDS }),
            "How long every attempt has been failing.",
          ),
          gone: orOff(Type.Boolean(), "A 410 answer."),
          failure_rate: orOff(
            Type.Object(
              {
                ratio: Type.Optional(Type.Number({ minimum: 0, exclusiveMaximum: 1 })),
                window_seconds: seconds,
                min_attempts: count,
              },
              closed,
            ),
            "More than this ratio of the window's attempts failed.",
          ),
        },
        closed,
      ),
      "The rules that disable the endpoint.",
    ),
    hold_seconds: orOff(
      Type.Number({ minimum: 0, maximum: YEAR_SECONDS }),
      "The longest that a delivery waits behind an open breaker or a disabled endpoint. It is then dead, as `expired`, and can be replayed. A pause does not count.",
    ),
    retry_after: orOff(Type.Boolean(), "Whether to obey the `Retry-After` header of a 429 or 503."),
    max_concurrency: Type.Optional(Type.Integer({ minimum: 1, description: "The most attempts in flight at once." })),
    rate_per_second: orOff(Type.Number({ minimum: 0.000001, maximum: 1_000_000 }), "The most attempts a second."),
    ordered: orOff(Type.Boolean(), "One at a time, in accepted order."),
  },
  closed,
);
export type PolicyPatch = Static<typeof PolicyPatch>;

/** Patches a nested group such as `breaker`. If the group was off, the fields not given come from `defaults`. */
function patchGroup<T extends object>(base: T | null, patch: Partial<T> | null | undefined, defaults: T): T | null {
  if (patch === undefined) return base;
  return patch && { ...(base ?? defaults), ...patch };
}

export function applyPolicy(base: Policy, patch: PolicyPatch): Policy {
  const merged = { ...base, ...patch };
  const rules = patch.disable_after === null ? NEVER_DISABLE : { ...base.disable_after, ...patch.disable_after };
  const rate = patch.disable_after === null ? null : patch.disable_after?.failure_rate;
  return {
    ...merged,
    retry_schedule: merged.retry_schedule ?? [],
    jitter: merged.jitter ?? 0,
    ordered: merged.ordered ?? false,
    retry_after: merged.retry_after ?? false,
    breaker: patchGroup(base.breaker, patch.breaker, DEFAULT_BREAKER),
    disable_after: {
      ...rules,
      gone: rules.gone ?? false,
      failure_rate: patchGroup(base.disable_after.failure_rate, rate, DEFAULT_FAILURE_RATE),
    },
  };
}

/** Merges two patches into one with the effect of `first` and then `second`. An endpoint stores the merged patch. */
export function combinePatches(first: PolicyPatch, second: PolicyPatch): PolicyPatch {
  return mergeDeep(first, second, "") as PolicyPatch;
}

/** The values that a group starts from when one patch turned it off and a later one sets some of its fields. */
const DEFAULTS_WHEN_REENABLED: Record<string, object> = {
  breaker: DEFAULT_BREAKER,
  disable_after: NEVER_DISABLE,
  failure_rate: DEFAULT_FAILURE_RATE,
};

function mergeDeep(first: unknown, second: unknown, group: string): unknown {
  const earlier = first === null ? DEFAULTS_WHEN_REENABLED[group] : first;
  if (!isGroup(earlier) || !isGroup(second)) return second;
  const changed = Object.entries(second).map(([name, value]) => [name, mergeDeep(earlier[name], value, name)]);
  return { ...earlier, ...Object.fromEntries(changed) };
}

function isGroup(value: unknown): value is Record<string, unknown> {
  return typeof value === "object" && value !== null && !Array.isArray(value);
}
