import type { ReactNode } from "react";
import type { EndpointStats } from "../../../src/sdk/client/index.js";
import { SheetLink } from "../shell/sheet.js";

/** Leads to the cause of an outage. The log's newest deliveries do not show it, since they may not have been tried. */
export function FailedDeliveryLink({ stats }: { stats: EndpointStats | undefined }): ReactNode {
  const id = stats?.undelivered.failed_delivery_id;
  return (
    id && (
      <SheetLink sheet="delivery" id={id}>
        See a delivery that failed
      </SheetLink>
    )
  );
}
