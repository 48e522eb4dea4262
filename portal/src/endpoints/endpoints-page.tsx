import { Plus, SearchX, Webhook } from "lucide-react";
import { type ReactNode, useState } from "react";
import { useLocation } from "wouter";
import type { Endpoint, NewEndpoint } from "../../../src/sdk/client/index.js";
import { useLocalPages } from "../api/paging.js";
import { REFRESH_MS, useEndpoints } from "../api/queries.js";
import { useMayWrite, useTenant } from "../shell/access.js";
import { BRAND_NAME } from "../shell/brand.js";
import { Button } from "../ui/button.js";
import { Checkbox } from "../ui/field.js";
import { PageHeader } from "../ui/page-header.js";
import { SearchBox } from "../ui/search.js";
import { Empty, Loaded } from "../ui/states.js";
import { type Column, Pager, Table } from "../ui/table.js";
import { ActivityCell, CountedStatusCell, NameCell, Subscriptions } from "./endpoint-cells.js";
import { EndpointForm } from "./endpoint-form.js";
import { useNewKeys } from "./secret-dialog.js";

/** Kept small, because each row makes a request for its stats and a tenant's requests are rate-limited. */
const ROWS_PER_PAGE = 10;

const COLUMNS: Column<Endpoint>[] = [
  { title: "Endpoint", className: "grow", cell: (row) => <NameCell endpoint={row} href={`/endpoints/${row.id}`} /> },
  { title: "Listens to", className: "hide-on-phone capped", cell: (row) => <Subscriptions endpoint={row} max={2} /> },
  { title: "Last 24 hours", className: "hide-on-phone", cell: (row) => <ActivityCell endpoint={row} /> },
  { title: "Status", cell: (row) => <CountedStatusCell endpoint={row} /> },
];

function isTroubled({ status, health }: Endpoint): boolean {
  return status === "disabled" || (status === "active" && health.state !== "healthy");
}

function EndpointList({ endpoints }: { endpoints: Endpoint[] }): ReactNode {
  const [search, setSearch] = useState("");
  const [withRevoked, setWithRevoked] = useState(false);
  const [onlyTroubled, setOnlyTroubled] = useState(false);
  const troubled = endpoints.filter(isTroubled);
  const matching = (onlyTroubled ? troubled : endpoints).filter(
    ({ status, id, url, description }) =>
      (withRevoked || status !== "revoked") &&
      [id, url, description].join(" ").toLowerCase().includes(search.toLowerCase()),
  );
  const [rows, paging] = useLocalPages(matching, ROWS_PER_PAGE);
  return (
    <>
      <div className="toolbar">
        <SearchBox label="Search endpoints" value={search} onChange={setSearch} />
        {(onlyTroubled || (endpoints.length > ROWS_PER_PAGE && troubled.length > 0)) && (
          <Checkbox
            label={`Only failing or disabled (${troubled.length})`}
            checked={onlyTroubled}
            onChange={() => setOnlyTroubled(!onlyTroubled)}
          />
        )}
        {endpoints.some(({ status }) => status === "revoked") && (
          <Checkbox label="Show revoked" checked={withRevoked} onChange={() => setWithRevoked(!withRevoked)} />
        )}
      </div>
      {rows.length > 0 ? (
        <Table label="Endpoints" columns={COLUMNS} rows={rows} />
      ) : (
        <Empty
          icon={SearchX}
          title={search || onlyTroubled ? "No endpoint matches" : "All endpoints have been revoked"}
        />
      )}
      <Pager paging={paging} />
    </>
  );
}

export function EndpointsPage(): ReactNode {
  const query = useEndpoints(useTenant().id, REFRESH_MS.slow);
  const [, navigate] = useLocation();
  const [adding, setAdding] = useState(false);
  const newKeys = useNewKeys();

  function showKeys(added: NewEndpoint): void {
    const onClose = (): void => navigate(`/endpoints/${added.id}`);
    newKeys.show({ title: "Endpoint added", endpoint: added, keys: added, onClose });
  }

  const add = useMayWrite() && (
    <Button kind="primary" icon={Plus} onClick={() => setAdding(true)}>
      Add endpoint
    </Button>
  );
  return (
    <>
      <PageHeader title="Endpoints" actions={add}>
        The URLs that {BRAND_NAME} sends your events to.
      </PageHeader>
      <div className="card">
        <Loaded query={query}>
          {(endpoints) =>
            endpoints.length > 0 ? (
              <EndpointList endpoints={endpoints} />
            ) : (
              <Empty icon={Webhook} title="No endpoints yet">
                An endpoint is a URL on your server. Each event that it listens to arrives there as a signed POST.
              </Empty>
            )
          }
        </Loaded>
      </div>
      {adding && <EndpointForm onClose={() => setAdding(false)} onCreated={showKeys} />}
      {newKeys.dialog}
    </>
  );
}
