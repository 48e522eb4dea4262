import { Compass } from "lucide-react";
import type { ReactNode } from "react";
import { Link, Redirect, Route, Switch } from "wouter";
import { api } from "../api/client.js";
import { useApiQuery } from "../api/queries.js";
import { CatalogPage } from "../catalog/catalog-page.js";
import { DeliveriesPage } from "../deliveries/deliveries-page.js";
import { EndpointPage } from "../endpoints/endpoint-page.js";
import { EndpointsPage } from "../endpoints/endpoints-page.js";
import { EventsPage } from "../events/events-page.js";
import { ApiKeysPage } from "../operator/api-keys-page.js";
import { AuditPage } from "../operator/audit/audit-page.js";
import { OverviewPage } from "../operator/overview-page.js";
import { SendEventPage } from "../operator/send-event-page.js";
import { SigningKeysPage } from "../operator/signing-keys-page.js";
import { SourcesPage } from "../operator/sources-page.js";
import { TenantsPage } from "../operator/tenants-page.js";
import { PageHeader } from "../ui/page-header.js";
import { Empty, Loaded } from "../ui/states.js";
import { TenantContext, useMe } from "./access.js";
import { Layout, type LayoutProps } from "./layout.js";

const TENANT_TABS: LayoutProps["tabs"] = [
  ["/endpoints", "Endpoints"],
  ["/events", "Events"],
  ["/deliveries", "Deliveries"],
  ["/catalog", "Event catalog"],
];

const OPERATOR_TABS: LayoutProps["tabs"] = [
  ["/overview", "Overview"],
  ["/tenants", "Tenants"],
  ["/keys", "Keys"],
  ["/signing-keys", "Signing keys"],
  ["/catalog", "Catalog"],
  ["/sources", "Sources"],
  ["/audit-log", "Audit log"],
  ["/send", "Send"],
];

function NotFoundPage(): ReactNode {
  return (
    <>
      <PageHeader title="Page not found" />
      <div className="card">
        <Empty icon={Compass} title="There is nothing at this address">
          Choose a section above.
        </Empty>
      </div>
    </>
  );
}

export function TenantPortal({ id }: { id: string }): ReactNode {
  const query = useApiQuery(["tenant", id], (options) => api.tenants.get(id, options));
  const owner = (
    <>
      {useMe().kind === "admin" && <Link href="~/tenants">Tenants</Link>}
      <span className="truncate">{query.data?.name || id}</span>
    </>
  );
  return (
    <Layout owner={owner} tabs={TENANT_TABS}>
      <Loaded query={query}>
        {(tenant) => (
          <TenantContext value={tenant}>
            <Switch>
              <Route path="/endpoints" component={EndpointsPage} />
              <Route path="/endpoints/:id">{(params) => <EndpointPage key={params.id} id={params.id} />}</Route>
              <Route path="/events" component={EventsPage} />
              <Route path="/deliveries" component={DeliveriesPage} />
              <Route path="/catalog">
                <CatalogPage editable={false} />
              </Route>
              <Route path="/">
                <Redirect to="/endpoints" replace />
              </Route>
              <Route component={NotFoundPage} />
            </Switch>
          </TenantContext>
        )}
      </Loaded>
    </Layout>
  );
}

export function OperatorPortal(): ReactNode {
  return (
    <Switch>
      <Route path="/tenants/:id" nest>
        {({ id }) => <TenantPortal key={id} id={id} />}
      </Route>
      <Route>
        <Layout owner={<span>Operator</span>} tabs={OPERATOR_TABS}>
          <Switch>
            <Route path="/overview" component={OverviewPage} />
            <Route path="/tenants" component={TenantsPage} />
            <Route path="/keys" component={ApiKeysPage} />
            <Route path="/catalog">
              <CatalogPage editable />
            </Route>
            <Route path="/sources" component={SourcesPage} />
            <Route path="/signing-keys" component={SigningKeysPage} />
            <Route path="/audit-log" component={AuditPage} />
            <Route path="/send" component={SendEventPage} />
            <Route path="/">
              <Redirect to="/overview" replace />
            </Route>
            <Route component={NotFoundPage} />
          </Switch>
        </Layout>
      </Route>
    </Switch>
  );
}
