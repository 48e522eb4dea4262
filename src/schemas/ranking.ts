import Type, { type Static } from "typebox";
import { output, paging, query, time } from "./common.js";
import { Counts } from "./stats.js";
import { Tenant } from "./tenants.js";

export const RankingQuery = query({
  by: Type.Optional(
    Type.Enum(["traffic", "failures", "backlog"], {
      default: "traffic",
      description: "Ranks by `attempts`, by `failed` or by `backlog`.",
    }),
  ),
  since: Type.Optional(
    Type.String({ description: "Counts attempts from this time: RFC 3339 or Unix seconds. Default: 24 hours ago." }),
  ),
  limit: paging.limit,
});
export type RankingQuery = Static<typeof RankingQuery>;

const { attempts, succeeded, failed, dead } = Counts.properties;

export const RankedTenant = output("RankedTenant", "A tenant, with the sums of all its endpoints.", {
  tenant: Tenant,
  attempts,
  succeeded,
  failed,
  dead,
  backlog: Type.Integer({ description: "The deliveries that are pending now." }),
  backlog_capped: Type.Boolean({ description: "True if counting stopped, and there are more." }),
});
export type RankedTenant = Static<typeof RankedTenant>;

export const TenantRanking = output("TenantRanking", "The tenants that have the most of something.", {
  data: Type.Array(RankedTenant, { description: "Highest first. Tenants that have none of it are left out." }),
  count: Type.Integer({ description: "How many tenants have any of it, including those beyond `limit`." }),
  since: time("The start of the period in which attempts were counted."),
  period_capped: Type.Boolean({
    description: "True if the period has more statistics than `limits.ranking_rows`. `since` is then later than asked.",
  }),
});
export type TenantRanking = Static<typeof TenantRanking>;
