import { Database } from "lucide-react";
import type { ReactNode } from "react";
import type { Source } from "../../../src/sdk/client/index.js";
import { api } from "../api/client.js";
import { REFRESH_MS, useApiQuery } from "../api/queries.js";
import { formatCount, formatDuration, NONE } from "../text/format.js";
import { Badge, Chips, type Tone } from "../ui/badge.js";
import { Card, Facts, Figures } from "../ui/card.js";
import { Notice } from "../ui/notice.js";
import { PageHeader } from "../ui/page-header.js";
import { Empty, Loaded } from "../ui/states.js";
import { SetAside } from "./set-aside.js";

const STATES: Record<Source["state"], [label: string, tone: Tone]> = {
  ok: ["Relaying", "good"],
  stalled: ["Stalled", "warn"],
  not_installed: ["Not installed", "warn"],
  unreachable: ["Unreachable", "bad"],
};

const KINDS = { postgres: "PostgreSQL", sqlite: "SQLite" };
/** The server stops counting rows here. `counts_capped` does not say which of the two counts reached it. */
const MAX_COUNTED_ROWS = 100_000;

function SourceCard({ source }: { source: Source }): ReactNode {
  const { name, backlog, set_aside, lag_seconds, drift, tables } = source;
  const [label, tone] = STATES[source.state];
  const rows = (value: number | null): string =>
    value === null ? NONE : formatCount(value, source.counts_capped && value >= MAX_COUNTED_ROWS);
  return (
    <Card title={name} actions={<Badge tone={tone}>{label}</Badge>}>
      {backlog !== null && (
        <Figures
          figures={[
            ["Rows waiting", rows(backlog)],
            ["Lag", lag_seconds ? formatDuration(lag_seconds) : "None"],
            ["Set aside", rows(set_aside)],
          ]}
        />
      )}
      <div className="padded stack">
        {source.error && <Notice tone={tone}>{source.error}</Notice>}
        {source.warnings.map((text) => (
          <Notice key={text} tone="warn">
            {text}
          </Notice>
        ))}
        {drift.length > 0 && (
          <Notice tone="warn" title="Run hookwright capture install to catch up with these changes">
            {drift.map(({ table, message }) => (
              <p key={table + message}>
                <code>{table}</code>: {message}
              </p>
            ))}
          </Notice>
        )}
        <Facts
          facts={{
            Database: KINDS[source.kind],
            Tables: tables.length > 0 ? <Chips names={tables} /> : "Only the outbox",
            ...(source.writers && { "May publish": <Chips names={source.writers} /> }),
          }}
        />
      </div>
      {Boolean(set_aside) && <SetAside source={name} />}
    </Card>
  );
}

export function SourcesPage(): ReactNode {
  const query = useApiQuery(["sources"], (options) => api.sources.list({}, options), { refreshMs: REFRESH_MS.slow });
  return (
    <>
      <PageHeader title="Sources">Your own databases, whose changes become events.</PageHeader>
      <Loaded query={query}>
        {({ data }) =>
          data.length > 0 ? (
            data.map((source) => <SourceCard key={source.name} source={source} />)
          ) : (
            <div className="card">
              <Empty icon={Database} title="No sources">
                Name a database under <code>sources</code> in <code>hookwright.yaml</code>, run{" "}
                <code>hookwright capture install</code>, and restart the server.
              </Empty>
            </div>
          )
        }
      </Loaded>
    </>
  );
}
