import Type, { type Static } from "typebox";
import { nullable, output, query, time } from "./common.js";
import { backlog, Endpoint } from "./endpoints.js";

export const BUCKET_PATTERN = /^(minute|hour|day|[1-9][0-9]{0,7})$/;

export const StatsQuery = query({
  since: Type.Optional(Type.String({ description: "Where the series starts: RFC 3339 or Unix seconds." })),
  bucket: Type.Optional(
    Type.String({
      pattern: BUCKET_PATTERN.source,
      description:
        "`minute`, `hour`, `day`, or a number of seconds that is a multiple of 60. Default: chosen to suit the period.",
    }),
  ),
});
export type StatsQuery = Static<typeof StatsQuery>;

export const Counts = output("Counts", "Counts of the attempts that started in a period.", {
  attempts: Type.Integer(),
  succeeded: Type.Integer(),
  failed: Type.Integer(),
  dead: Type.Integer({
    description: "Deliveries that became dead: their last attempt failed, or they waited out `hold_seconds`.",
  }),
  average_duration_ms: nullable(Type.Integer()),
  max_duration_ms: nullable(Type.Integer()),
});
export type Counts = Static<typeof Counts>;

const Series = Type.Object({
  since: time("The start of the first bucket."),
  bucket_seconds: Type.Integer(),
  series: Type.Array(
    output("Bucket", "The attempts in one interval of a time series.", { start: time(), ...Counts.properties }),
    {
      description: "Oldest first, with no gaps.",
    },
  ),
});
export type Series = Static<typeof Series>;

export const Undelivered = output(
  "Undelivered",
  "What an endpoint has not received, as of now and whatever the period. Tests are left out.",
  {
    dead: Type.Integer({ description: "Deliveries that are dead now. A replay lowers it, unlike `totals.dead`." }),
    dead_capped: Type.Boolean({ description: "Whether counting stopped, so that there may be more." }),
    dead_sendable: Type.Boolean({
      description:
        "Whether a catch-up would send any of them. It sends no erased event, and none of another environment.",
    }),
    retrying: Type.Boolean({ description: "Whether any of the oldest pending deliveries has failed an attempt." }),
    since: nullable(time(), "When the oldest dead or pending delivery that a catch-up would send was created."),
    failed_delivery_id: nullable(Type.String(), "A retrying or dead delivery whose attempts show what goes wrong."),
  },
);
export type Undelivered = Static<typeof Undelivered>;

export const EndpointStats = output(
  "EndpointStats",
  "Without `since`, the series covers 24 hours, and `totals` all the history that is kept.",
  {
    totals: Counts,
    last_24_hours: Counts,
    ...backlog,
    undelivered: Undelivered,
    latency: Type.Object(
      { average_ms: nullable(Type.Integer()), max_ms: nullable(Type.Integer()) },
      { description: "How long the series' attempts took." },
    ),
    ...Series.properties,
  },
);
export type EndpointStats = Static<typeof EndpointStats>;

export const FirstRun = output("FirstRun", "How far a new installation has got. A step not yet taken is null.", {
  tenant: nullable(Type.String()),
  endpoint_id: nullable(Type.String(), "An endpoint of that tenant."),
  delivery_id: nullable(Type.String(), "The newest delivery to that endpoint, which has not been delivered."),
});
export type FirstRun = Static<typeof FirstRun>;

export const Overview = output(
  "Overview",
  "All tenants at once. Without `since`, `totals` and the series cover an hour.",
  {
    tenants: Type.Integer(),
    endpoints: Type.Object({ active: Type.Integer(), paused: Type.Integer(), disabled: Type.Integer() }),
    totals: Counts,
    ...backlog,
    ...Series.properties,
    failing_count: Type.Integer({ description: "Endpoints that are disabled, or active with a failed last attempt." }),
    failing_endpoints: Type.Array(Endpoint, {
      description: "The 50 failing endpoints with the most consecutive failures.",
    }),
    sources: Type.Integer({ description: "How many sources there are." }),
    first_run: nullable(FirstRun, "Null from the installation's first delivery on."),
  },
);
export type Overview = Static<typeof Overview>;
