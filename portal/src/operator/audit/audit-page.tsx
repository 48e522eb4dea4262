import { ScrollText, SearchX } from "lucide-react";
import type { ReactNode } from "react";
import type { AuditEntry } from "../../../../src/sdk/client/index.js";
import { api } from "../../api/client.js";
import { type Paging, usePages } from "../../api/paging.js";
import { useParameters } from "../../shell/location.js";
import { SheetLink, useSheet } from "../../shell/sheet.js";
import { NONE } from "../../text/format.js";
import { Button } from "../../ui/button.js";
import { Options } from "../../ui/field.js";
import { FilterBar, useUrlFilters } from "../../ui/filter-bar.js";
import { PageHeader } from "../../ui/page-header.js";
import { SearchBox } from "../../ui/search.js";
import { Empty, Loaded } from "../../ui/states.js";
import { type Column, Pager, Table } from "../../ui/table.js";
import { Time } from "../../ui/time.js";
import { EntrySheet } from "./entry-sheet.js";
import { describeAction, describeActor, SUBJECTS } from "./words.js";

const FILTERS = ["search", "tenant", "action"] as const;

function ChangeCell({ entry }: { entry: AuditEntry }): ReactNode {
  const { name, note } = describeActor(entry);
  return (
    <>
      <SheetLink sheet="entry" id={entry.id} className="row-link truncate">
        {describeAction(entry.action)}
      </SheetLink>
      {entry.target && <code className="sub truncate hide-on-phone">{entry.target}</code>}
      {/* Anyone can be named "The operator", so the kind of credential is always shown too. */}
      <span className="sub narrow-only truncate">{name}</span>
      <span className="sub narrow-only truncate">{[note, entry.tenant].filter(Boolean).join(" · ")}</span>
    </>
  );
}

function ActorCell({ entry }: { entry: AuditEntry }): ReactNode {
  const { name, note } = describeActor(entry);
  return (
    <>
      <span className="truncate">{name}</span>
      <span className="sub truncate">{note}</span>
    </>
  );
}

const COLUMNS: Column<AuditEntry>[] = [
  { title: "Change", className: "grow", cell: (row) => <ChangeCell entry={row} /> },
  { title: "Who", className: "hide-on-phone capped", cell: (row) => <ActorCell entry={row} /> },
  {
    title: "Tenant",
    className: "hide-on-phone capped",
    cell: (row) => <span className="truncate">{row.tenant ?? NONE}</span>,
  },
  { title: "When", className: "end muted", cell: (row) => <Time at={row.created_at} precision="minute" /> },
];

function NoEntries({ filtered, paging }: { filtered: boolean; paging: Paging }): ReactNode {
  if (!filtered) return <Empty icon={ScrollText} title="Nothing has been changed yet" />;
  if (!paging.next)
    return <Empty icon={SearchX} title={paging.index > 0 ? "No older entry matches" : "No entry matches"} />;
  return (
    <Empty icon={SearchX} title="No match so far" action={<Button onClick={paging.next}>Search further</Button>}>
      Only part of the log has been searched.
    </Empty>
  );
}

export function AuditPage(): ReactNode {
  const [, change] = useParameters();
  const state = useUrlFilters(FILTERS);
  const { filters, filterQuery, filtered } = state;
  const [query, paging] = usePages(["audit-log", filterQuery], (page, options) =>
    api.auditLog({ ...filterQuery, ...page }, options),
  );
  const sheet = useSheet("entry");
  return (
    <>
      <PageHeader title="Audit log">Who changed what, newest first. It holds no secret and no payload.</PageHeader>
      <div className="card">
        <FilterBar state={state}>
          <SearchBox label="Who, or an id" value={filters.search} onChange={(search) => change({ search })} />
          <SearchBox label="Tenant id" value={filters.tenant} onChange={(tenant) => change({ tenant })} />
          <select
            aria-label="Change"
            value={filters.action}
            onChange={({ target }) => change({ action: target.value })}
          >
            <Options options={SUBJECTS} />
          </select>
        </FilterBar>
        <Loaded query={query}>
          {({ data }) =>
            data.length > 0 ? (
              <Table label="Audit log" columns={COLUMNS} rows={data} />
            ) : (
              <NoEntries filtered={filtered} paging={paging} />
            )
          }
        </Loaded>
        <Pager paging={paging} />
      </div>
      {sheet.id && <EntrySheet key={sheet.id} id={sheet.id} onClose={sheet.close} />}
    </>
  );
}
