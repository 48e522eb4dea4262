import { type RawBuilder, sql } from "kysely";

/**
 * Narrows a query of some events' deliveries to one endpoint. `+ 0` keeps both databases' planners on the primary key.
 * They might otherwise scan all the endpoint's deliveries.
 */
export function ofEndpoint(endpointKey: number): RawBuilder<boolean> {
  return sql`endpoint_key + 0 = ${endpointKey}`;
}
