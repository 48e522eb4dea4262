import type { ReactNode } from "react";
import { Link } from "wouter";
import type { Source } from "../../../src/sdk/client/index.js";
import { withParameters } from "../shell/address.js";
import { pluralize } from "../text/format.js";
import { Badge, type Tone } from "../ui/badge.js";
import { Card } from "../ui/card.js";
import { Loaded } from "../ui/states.js";
import { type Column, Table } from "../ui/table.js";
import { isCapped, SOURCE_STATES, useSources } from "./source-status.js";

interface Trouble {
  /** The source's name. */
  id: string;
  status: [label: string, tone: Tone];
  causes: string[];
}

function troubleOf(source: Source): Trouble | [] {
  const { name, state, error, drift, set_aside } = source;
  const tables = new Set(drift.map(({ table }) => table)).size;
  const causes: string[] = [];
  if (state !== "ok") causes.push(error ?? "Its rows are not being published.");
  if (tables > 0 && state !== "not_installed")
    causes.push(`${pluralize(tables, "table is", "tables are")} not captured as the settings ask.`);
  if (set_aside)
    causes.push(`${pluralize(set_aside, "row", "rows", isCapped(source, set_aside))} could not be published.`);
  if (causes.length === 0) return [];
  const status: Trouble["status"] =
    state === "ok" ? [tables > 0 ? "Drift" : "Rows set aside", "warn"] : SOURCE_STATES[state];
  return { id: name, status, causes };
}

function NameCell({
  trouble: {
    id,
    causes,
    status: [label, tone],
  },
}: {
  trouble: Trouble;
}): ReactNode {
  return (
    <>
      <Link href={withParameters("/sources", { source: id })} className="row-link truncate">
        {id}
      </Link>
      <span className="sub verbatim">{causes.join("\n")}</span>
      <span className="narrow-only">
        <Badge tone={tone}>{label}</Badge>
      </span>
    </>
  );
}

const COLUMNS: Column<Trouble>[] = [
  { title: "Source", className: "grow", cell: (row) => <NameCell trouble={row} /> },
  {
    title: "Status",
    className: "hide-on-phone",
    cell: ({ status: [label, tone] }) => <Badge tone={tone}>{label}</Badge>,
  },
];

/** The sources that need the operator. It shows nothing while all is well, or not yet known. */
export function SourceTrouble(): ReactNode {
  const query = useSources();
  const troubles = query.data?.data.flatMap(troubleOf) ?? [];
  if (troubles.length === 0 && !query.error) return null;
  return (
    <Card title="Sources in trouble">
      <Loaded query={query}>{() => <Table label="Sources in trouble" columns={COLUMNS} rows={troubles} />}</Loaded>
    </Card>
  );
}
