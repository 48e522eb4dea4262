import { Database, SearchX } from "lucide-react";
import type { ReactNode } from "react";
import type { Source } from "../../../src/sdk/client/index.js";
import { useParameters } from "../shell/location.js";
import { formatCount, formatDuration, NONE } from "../text/format.js";
import { Badge, Chips } from "../ui/badge.js";
import { Card, Facts, Figures } from "../ui/card.js";
import { Notice } from "../ui/notice.js";
import { PageHeader } from "../ui/page-header.js";
import { Empty, Loaded } from "../ui/states.js";
import { NamedRowBar } from "./named-row.js";
import { SetAside } from "./set-aside.js";
import { isCapped, SOURCE_STATES, useSources } from "./source-status.js";

const KINDS = { postgres: "PostgreSQL", sqlite: "SQLite" };

function SourceCard({ source }: { source: Source }): ReactNode {
  const { name, backlog, set_aside, lag_seconds, drift, tables } = source;
  const [label, tone] = SOURCE_STATES[source.state];
  const rows = (value: number | null): string => (value === null ? NONE : formatCount(value, isCapped(source, value)));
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

function NoSources({ named }: { named: boolean }): ReactNode {
  if (named) return <Empty icon={SearchX} title="No source has this name" />;
  return (
    <Empty icon={Database} title="No sources">
      Name a database under <code>sources</code> in <code>hookwright.yaml</code>, run{" "}
      <code>hookwright capture install</code>, and restart the server.
    </Empty>
  );
}

export function SourcesPage(): ReactNode {
  const query = useSources();
  const named = useParameters()[0].get("source");
  const shown = query.data?.data.filter(({ name }) => !named || name === named) ?? [];
  return (
    <>
      <PageHeader title="Sources">Your own databases, whose changes become events.</PageHeader>
      <NamedRowBar parameter="source" />
      <Loaded query={query}>
        {() =>
          shown.length > 0 ? (
            shown.map((source) => <SourceCard key={source.name} source={source} />)
          ) : (
            <div className="card">
              <NoSources named={Boolean(named)} />
            </div>
          )
        }
      </Loaded>
    </>
  );
}
