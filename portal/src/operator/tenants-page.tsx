import { Link2, Link2Off, Pencil, Plus, SearchX, Trash2 } from "lucide-react";
import { type ReactNode, useState } from "react";
import { Link } from "wouter";
import type { Tenant } from "../../../src/sdk/client/index.js";
import { api } from "../api/client.js";
import { SYSTEM_TENANT } from "../api/names.js";
import { usePages } from "../api/paging.js";
import { useParameters } from "../shell/location.js";
import { NONE } from "../text/format.js";
import { Button } from "../ui/button.js";
import { Menu } from "../ui/menu.js";
import { PageHeader } from "../ui/page-header.js";
import { SearchBox } from "../ui/search.js";
import { Empty, Loaded } from "../ui/states.js";
import { type Column, Pager, Table } from "../ui/table.js";
import { Time } from "../ui/time.js";
import { DeleteTenantDialog, PortalLinkDialog, RevokeLinksDialog, TenantForm } from "./tenant-dialogs.js";

const ACTIONS = [
  { label: "Create portal link", icon: Link2, Dialog: PortalLinkDialog },
  { label: "Edit", icon: Pencil, Dialog: TenantForm },
  { label: "Revoke portal links", icon: Link2Off, Dialog: RevokeLinksDialog },
  { label: "Delete", icon: Trash2, danger: true, Dialog: DeleteTenantDialog },
];

type Opened = { tenant: Tenant; Dialog: typeof PortalLinkDialog };

function NameCell({ tenant }: { tenant: Tenant }): ReactNode {
  return (
    <>
      <Link href={`/tenants/${tenant.id}`} className="row-link truncate">
        {tenant.name || tenant.id}
      </Link>
      <span className="sub truncate">
        {tenant.name && <code>{tenant.id}</code>}
        {tenant.id === SYSTEM_TENANT && " receives this server's own alerts"}
      </span>
    </>
  );
}

function columnsFor(open: (opened: Opened) => void): Column<Tenant>[] {
  const menu = (tenant: Tenant): ReactNode => (
    <Menu
      label={`Actions for ${tenant.id}`}
      items={ACTIONS.map(
        ({ Dialog, ...item }) =>
          !(item.danger && tenant.id === SYSTEM_TENANT) && { ...item, run: () => open({ tenant, Dialog }) },
      )}
    />
  );
  return [
    { title: "Tenant", className: "grow", cell: (row) => <NameCell tenant={row} /> },
    {
      title: "Owner",
      className: "hide-on-phone capped",
      cell: (row) => <span className="truncate">{row.owner_email ?? NONE}</span>,
    },
    { title: "Profile", className: "hide-on-phone", cell: (row) => row.profile },
    { title: "Added", className: "hide-on-phone muted", cell: (row) => <Time at={row.created_at} precision="date" /> },
    { title: "Actions", className: "hide-title", cell: menu },
  ];
}

export function TenantsPage(): ReactNode {
  const [parameters, change] = useParameters();
  const search = parameters.get("search") ?? "";
  const [query, paging] = usePages(["tenants", search], (page, options) =>
    api.tenants.list({ ...page, search: search || undefined }, options),
  );
  const [adding, setAdding] = useState(false);
  const [opened, setOpened] = useState<Opened | null>(null);
  const add = (
    <Button kind="primary" icon={Plus} onClick={() => setAdding(true)}>
      Add tenant
    </Button>
  );
  const none = <Empty icon={SearchX} title="No tenant matches" />;
  return (
    <>
      <PageHeader title="Tenants" actions={add}>
        Your customers. Open one to see its portal.
      </PageHeader>
      <div className="card">
        <div className="toolbar">
          <SearchBox label="Search tenants" value={search} onChange={(text) => change({ search: text })} />
        </div>
        <Loaded query={query}>
          {({ data }) =>
            data.length > 0 ? <Table label="Tenants" columns={columnsFor(setOpened)} rows={data} /> : none
          }
        </Loaded>
        <Pager paging={paging} />
      </div>
      {adding && <TenantForm onClose={() => setAdding(false)} />}
      {opened && <opened.Dialog tenant={opened.tenant} onClose={() => setOpened(null)} />}
    </>
  );
}
