import type { EndpointInput } from "../../sdk/client/index.js";
import type { ProfileName } from "../../sdk/verify/built-in-schemes.js";
import type { DemoResponse } from "./receiver.js";

// The made-up tenants and endpoints whose day of traffic fills the demo's portal.

export interface DemoEndpoint {
  path: string;
  fields: Omit<EndpointInput, "url">;
  /**
   * The failure to respond with, or false to succeed. `request` counts the endpoint's requests, and `live` is true once
   * the day of history is complete. Default: never fail.
   */
  fail?(hoursAgo: number, request: number, live: boolean): DemoResponse | false;
}

export interface DemoTenant {
  id: string;
  name: string;
  profile: ProfileName;
  /** Events in its busiest hour. */
  peak: number;
  endpoints: DemoEndpoint[];
}

export const SHOWCASE_TENANT = "harbor-tea";
/** The endpoint that was down all night. Its receiver is back as soon as the history ends, so a catch-up succeeds. */
export const OUTAGE_ENDPOINT = "ep_accounting";

const BAD_GATEWAY = "<html><head><title>502 Bad Gateway</title></head><body><h1>502 Bad Gateway</h1></body></html>";

export const DEMO_TENANTS: DemoTenant[] = [
  {
    id: "pine-freight",
    name: "Pine Freight",
    profile: "stripe",
    peak: 8,
    endpoints: [
      { path: "/pine/invoices", fields: { description: "Accounts receivable", events: ["invoice.*"] } },
      {
        path: "/pine/dispatch",
        fields: { description: "Dispatch board", events: ["order.*"] },
        fail: (hoursAgo) => hoursAgo < 2.5 && [401, '{"error":"The API token has expired"}'],
      },
    ],
  },
  {
    id: "orbit-labs",
    name: "Orbit Labs",
    profile: "github",
    peak: 5,
    endpoints: [{ path: "/orbit/events", fields: { description: "Event archive", events: ["*"] } }],
  },
  {
    id: SHOWCASE_TENANT,
    name: "Harbor Tea",
    profile: "standard",
    peak: 26,
    endpoints: [
      {
        path: "/harbor/crm",
        fields: { description: "Old CRM", events: ["customer.created", "customer.updated"] },
        fail: (hoursAgo) => hoursAgo < 6 && [410, "This integration has been shut down."],
      },
      {
        path: "/harbor/warehouse",
        fields: {
          description: "Warehouse",
          events: ["order.placed", "order.shipped"],
          select: ["id", "status", "items"],
          policy: { retry_schedule: [1800, 3000], breaker: null },
        },
        fail(hoursAgo, request) {
          if (hoursAgo > 12 && hoursAgo < 15.5) return [502, BAD_GATEWAY];
          return (
            (request % 6 === 0 || hoursAgo < 0.2) && [500, '{"error":"Timed out waiting for a database connection"}']
          );
        },
      },
      {
        path: "/harbor/large-invoices",
        fields: {
          description: "Large invoice alerts",
          events: ["invoice.paid"],
          profile: "standard-ed25519",
          filter: { total: { $gte: 250 } },
        },
      },
      {
        path: "/harbor/billing",
        fields: { description: "Billing", events: ["invoice.*", "customer.*"], headers: { "X-Team": "finance" } },
      },
      {
        path: "/harbor/accounting",
        fields: {
          id: OUTAGE_ENDPOINT,
          description: "Accounting",
          events: ["invoice.created", "invoice.paid"],
          // No retry falls due just after the history ends, since it would end the outage before anyone has seen it.
          policy: { retry_schedule: [3000, 9000], breaker: null },
        },
        fail: (hoursAgo, _request, live) => hoursAgo < 9.5 && !live && [503, "Down for maintenance"],
      },
    ],
  },
];
