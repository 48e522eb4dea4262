import type { ReactNode } from "react";
import type { Endpoint } from "../../../src/sdk/client/index.js";
import { useMayWrite } from "../shell/access.js";
import { useSheet } from "../shell/sheet.js";
import { EndpointForm } from "./endpoint-form.js";

/** The fields of the endpoint form that decide which events an endpoint gets. */
export type RuleField = "events" | "filter" | "environment";

/** The route of an endpoint's page, with its form open at that field. */
export function editRoute(endpointId: string, field: RuleField): string {
  return `/endpoints/${endpointId}?edit=${field}`;
}

/** The endpoint's form, while the route is an `editRoute`. */
export function LinkedEndpointForm({ endpoint }: { endpoint: Endpoint }): ReactNode {
  const { id: field, close } = useSheet("edit");
  const editable = useMayWrite() && endpoint.status !== "revoked";
  return field && editable && <EndpointForm endpoint={endpoint} startAt={field} onClose={close} />;
}
