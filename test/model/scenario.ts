import fc from "fast-check";

/* What a run is made of. Numbers such as `endpoint` choose among what exists at that point, modulo its count. */

export const TENANTS = ["acme", "globex"];
const TYPES = ["order.paid", "order.refunded", "user.created"];
const MINUTE = 60;
const HOUR = 60 * MINUTE;

/** Spellings that a parser would change. */
const PAYLOADS = ["9007199254740993", "1.10", '{ "b" : 1,\n\t"a" : [ ] }', '"\\u00e9\\/é😀"', "-0", "1E400", "null"];

const choice = fc.nat(999);
const tenant = fc.constantFrom(...TENANTS);
const subscriptions = fc.constantFrom(["*"], ["*"], ["order.*"], ["order.paid", "user.created"]);

/** A 429 comes with `Retry-After`. */
const status = fc.constantFrom(200, 200, 200, 204, 500, 500, 500, 429, 410);
const answer = fc.oneof({ weight: 3, arbitrary: status }, fc.constant("hang" as const));
/** A receiver gives these answers in order, and then starts again from the first. */
const answers = fc.oneof(fc.constantFrom<Answer[]>([200], ["hang"]), fc.array(answer, { minLength: 1, maxLength: 4 }));

const POLICY_FIELDS = {
  retry_schedule: fc.constantFrom([], [0], [5, 30], [5, 0, 600], [30, 30, 30, 30]),
  ordered: fc.boolean(),
  max_concurrency: fc.constantFrom(1, 2, 32),
  rate_per_second: fc.constantFrom(null, null, null, 0.1),
  breaker: fc.constantFrom(null, { failures: 2, cooldown_seconds: 20 }),
  disable_after: fc.record({
    gone: fc.boolean(),
    consecutive_failures: fc.constantFrom(null, null, 4),
    failing_for_seconds: fc.constantFrom(null, 25, 5 * MINUTE),
  }),
  hold_seconds: fc.constantFrom(null, null, 0, 50),
  retry_after: fc.constantFrom(true, true, false),
};
const policy = fc.record(POLICY_FIELDS);
const newEndpoint = fc.record({ tenant, events: subscriptions, policy, answers });

/** Seconds by which the wall clock is wrong. */
const clockError = fc.constantFrom(0, 0, -HOUR, -10 * MINUTE, HOUR, 31 * 24 * HOUR);

function command<Kind extends string, Fields>(
  kind: Kind,
  weight: number,
  fields: { [Name in keyof Fields]: fc.Arbitrary<Fields[Name]> },
) {
  return { weight, arbitrary: fc.record(fields).map((values) => ({ kind, ...(values as Fields) })) };
}

const event = fc.record({ type: fc.constantFrom(...TYPES), payload: fc.constantFrom(...PAYLOADS) });
const anyCommand = fc.oneof(
  command("publish", 20, { tenant, events: fc.array(event, { minLength: 1, maxLength: 3 }) }),
  command("publishAgain", 3, { event: choice, altered: fc.boolean() }),
  command("create", 2, { fields: newEndpoint }),
  command("changeUrl", 4, { endpoint: choice }),
  command("subscribe", 2, { endpoint: choice, events: subscriptions }),
  command("changePolicy", 5, { endpoint: choice, policy: fc.record(POLICY_FIELDS, { requiredKeys: [] }) }),
  command("pause", 3, { endpoint: choice }),
  command("enable", 6, { endpoint: choice }),
  command("revoke", 1, { endpoint: choice }),
  command("replay", 7, { delivery: choice }),
  command("replayRange", 3, {
    endpoint: choice,
    status: fc.constantFrom("dead" as const, "delivered" as const),
    since: fc.option(choice, { freq: 2 }),
  }),
  command("test", 3, { endpoint: choice }),
  command("changeAnswers", 6, { endpoint: choice, answers }),
  // An attempt that ends after its endpoint or its delivery has changed.
  command("interrupt", 10, {
    request: choice,
    by: fc.constantFrom(...(["changeUrl", "changeUrl", "replay", "replay", "pause", "enable"] as const)),
    status,
  }),
  command("answerHanging", 4, { request: choice, status }),
  command("wait", 16, { seconds: fc.constantFrom(1, 4, 5, 10, 20, 30, 60, 5 * MINUTE, 10 * MINUTE) }),
  command("setClock", 3, { error: clockError }),
  command("restart", 2, { clockError: fc.option(clockError, { freq: 2 }) }),
);

export const scenario = fc.record({
  /** With 0, a lane is released whenever it is idle, which shows up any state that is kept only in memory. */
  laneIdleSeconds: fc.constantFrom(HOUR, 0),
  endpoints: fc.array(newEndpoint, { minLength: 2, maxLength: 4 }),
  commands: fc.array(anyCommand, { maxLength: 150, size: "max" }),
});

type ValueOf<A> = A extends fc.Arbitrary<infer Value> ? Value : never;
export type Scenario = ValueOf<typeof scenario>;
export type Command = ValueOf<typeof anyCommand>;
export type NewEndpoint = ValueOf<typeof newEndpoint>;
export type Policy = ValueOf<typeof policy>;
export type Answer = ValueOf<typeof answer>;
