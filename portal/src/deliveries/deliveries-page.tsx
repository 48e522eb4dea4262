import type { ReactNode } from "react";
import { PageHeader } from "../ui/page-header.js";
import { DeliveryLog } from "./delivery-log.js";

export function DeliveriesPage(): ReactNode {
  return (
    <>
      <PageHeader title="Deliveries">Each event on its way to each of your endpoints, newest first.</PageHeader>
      <div className="card">
        <DeliveryLog />
      </div>
    </>
  );
}
