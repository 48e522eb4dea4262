import { CircleCheck } from "lucide-react";
import type { ReactNode } from "react";
import type { QueryOf, RankedTenant, Tenant, TenantRanking } from "../../../src/sdk/client/index.js";
import { api } from "../api/client.js";
import { useApiQuery } from "../api/queries.js";
import { formatCount, formatPercentage, pluralize } from "../text/format.js";
import { Empty, Loaded } from "../ui/states.js";
import { type Column, Table } from "../ui/table.js";
import { Time } from "../ui/time.js";

export type Measure = NonNullable<QueryOf<"rankTenants">["by"]>;
type Row = RankedTenant & { id: string };

/** A ranking costs the server more than a list does. */
const RANKING_REFRESH_MS = 60_000;

const NONE_RANKED: Record<Measure, string> = {
  traffic: "Nothing was sent in this period",
  failures: "No attempt failed in this period",
  backlog: "No delivery is waiting",
};

/** A phone has room only for the figure that the tenants are ranked by. */
function figureColumns(by: Measure): Column<Row>[] {
  const className = (measure?: Measure): string => (measure === by ? "end" : "end muted hide-on-phone");
  return [
    { title: "Attempts", className: className("traffic"), cell: (row) => formatCount(row.attempts) },
    { title: "Failed", className: className("failures"), cell: (row) => formatCount(row.failed) },
    { title: "Succeeded", className: className(), cell: (row) => formatPercentage(row.succeeded, row.attempts) },
    { title: "Backlog", className: className("backlog"), cell: (row) => formatCount(row.backlog, row.backlog_capped) },
  ];
}

function Footnote({ ranking: { data, count, since, period_capped } }: { ranking: TenantRanking }): ReactNode {
  return (
    <p className="pager muted small">
      <span>
        {count > data.length && `The first ${data.length} of ${pluralize(count, "tenant")}. `}
        Attempts are counted since <Time at={since} precision="minute" />
        {period_capped ? ", because a whole day has too many to add up." : "."}
      </span>
    </p>
  );
}

export interface RankingProps {
  by: Measure;
  nameCell(tenant: Tenant): ReactNode;
  menu(tenant: Tenant): ReactNode;
}

export function Ranking({ by, nameCell, menu }: RankingProps): ReactNode {
  const query = useApiQuery(["tenant-ranking", by], (options) => api.tenants.rank({ by }, options), {
    refreshMs: RANKING_REFRESH_MS,
  });
  const columns: Column<Row>[] = [
    { title: "Tenant", className: "grow", cell: (row) => nameCell(row.tenant) },
    ...figureColumns(by),
    { title: "Actions", className: "hide-title", cell: (row) => menu(row.tenant) },
  ];
  return (
    <Loaded query={query}>
      {(ranking) => (
        <>
          {ranking.data.length > 0 ? (
            <Table
              label={`Tenants by ${by}`}
              columns={columns}
              rows={ranking.data.map((row) => ({ ...row, id: row.tenant.id }))}
            />
          ) : (
            <Empty icon={CircleCheck} title={NONE_RANKED[by]} />
          )}
          <Footnote ranking={ranking} />
        </>
      )}
    </Loaded>
  );
}
