import type { ReactNode } from "react";
import type { Endpoint } from "../../../src/schemas/endpoints.js";
import { endpointPath } from "../api/queries.js";
import { request } from "../api/request.js";
import { FormDialog } from "../ui/form.js";
import { waitingText } from "./standing.js";

export function RevokeDialog({ endpoint, onClose }: { endpoint: Endpoint; onClose(): void }): ReactNode {
  return (
    <FormDialog
      title="Revoke this endpoint?"
      action="Revoke endpoint"
      danger
      onClose={onClose}
      submit={() => request("DELETE", endpointPath(endpoint))}
    >
      <p>
        Nothing more will be sent to <strong>{endpoint.url}</strong>.{" "}
        {endpoint.backlog > 0 && `${waitingText(endpoint)}, and will be cancelled.`} Its history stays.
      </p>
      <p className="muted">This cannot be undone. To stop it for a while, pause it instead.</p>
    </FormDialog>
  );
}
