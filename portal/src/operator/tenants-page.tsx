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
import { SegmentedControl } from "../ui/segmented-control.js";
import { Empty, Loaded } from "../ui/states.js";
import { type Column, Pager, Table } from "../ui/table.js";
import { Time } from "../ui/time.js";
import { DeleteTenantDialog, PortalLinkDialog, RevokeLinksDialog, TenantForm } from "./tenant-dialogs.js";
import { Ranking } from "./tenant-ranking.js";

const ACTIONS = [
  { label: "Create portal link", icon: Link2, Dialog: PortalLinkDialog },
  { label: "Edit", icon: Pencil, Dialog: TenantForm },
  { label: "Revoke portal links", icon: Link2Off, Dialog: RevokeLinksDialog },
  { label: "Delete", icon: Trash2, danger: true, Dialog: DeleteTenantDialog },
];

const ORDERS = { newest: "Newest", traffic: "Traffic", failures: "Failures", backlog: "Backlog" };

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

function TenantMenu({ tenant, open }: { tenant: Tenant; open(opened: Opened): void }): ReactNode {
  return (
    <Menu
      label={`Actions for ${tenant.id}`}
      items={ACTIONS.map(
        ({ Dialog, ...item }) =>
          !(item.danger && tenant.id === SYSTEM_TENANT) && { ...item, run: () => open({ tenant, Dialog }) },
      )}
    />
  );
}

function columnsFor(menu: (tenant: Tenant) => ReactNode): Column<Tenant>[] {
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

function Newest({ search, menu }: { search: string; menu(tenant: Tenant): ReactNode }): ReactNode {
  const [query, paging] = usePages(["tenants", search], (page, options) =>
    api.tenants.list({ ...page, search: search || undefined }, options),
  );
  const none = <Empty icon={SearchX} title="No tenant matches" />;
  return (
    <>
      <Loaded query={query}>
        {({ data }) => (data.length > 0 ? <Table label="Tenants" columns={columnsFor(menu)} rows={data} /> : none)}
      </Loaded>
      <Pager paging={paging} />
    </>
  );
}

export function TenantsPage(): ReactNode {
  const [parameters, change] = useParameters();
  const search = parameters.get("search") ?? "";
  const asked = parameters.get("by") ?? "";
  const order = Object.hasOwn(ORDERS, asked) ? (asked as keyof typeof ORDERS) : "newest";
  const [adding, setAdding] = useState(false);
  const [opened, setOpened] = useState<Opened | null>(null);
  const add = (
    <Button kind="primary" icon={Plus} onClick={() => setAdding(true)}>
      Add tenant
    </Button>
  );
  const menu = (tenant: Tenant): ReactNode => <TenantMenu tenant={tenant} open={setOpened} />;
  return (
    <>
      <PageHeader title="Tenants" actions={add}>
        Your customers. Open one to see its portal.
      </PageHeader>
      <div className="card">
        <div className="toolbar spread">
          {/* A ranking is of all tenants, so searching and ranking each end the other. */}
          <SearchBox label="Search tenants" value={search} onChange={(text) => change({ search: text, by: "" })} />
          <SegmentedControl
            label="Order"
            options={ORDERS}
            value={order}
            onChange={(by) => change({ by: by === "newest" ? "" : by, search: "" })}
          />
        </div>
        {order === "newest" ? (
          <Newest search={search} menu={menu} />
        ) : (
          <Ranking by={order} nameCell={(tenant) => <NameCell tenant={tenant} />} menu={menu} />
        )}
      </div>
      {adding && <TenantForm onClose={() => setAdding(false)} />}
      {opened && <opened.Dialog tenant={opened.tenant} onClose={() => setOpened(null)} />}
    </>
  );
}
