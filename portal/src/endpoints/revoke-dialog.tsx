import type { ReactNode } from "react";
import type { Endpoint } from "../../../src/sdk/client/index.js";
import { api } from "../api/client.js";
import { FormDialog } from "../ui/form.js";
import { undeliveredText } from "./endpoint-text.js";

export function RevokeDialog({ endpoint, onClose }: { endpoint: Endpoint; onClose(): void }): ReactNode {
  return (
    <FormDialog
      title="Revoke this endpoint?"
      action="Revoke endpoint"
      danger
      onClose={onClose}
      submit={() => api.endpoints.revoke(endpoint.tenant, endpoint.id)}
    >
      <p>
        Nothing more will be sent to <strong>{endpoint.url}</strong>.{" "}
        {endpoint.backlog > 0 && `${undeliveredText(endpoint)}, and will be cancelled.`} Its history stays.
      </p>
      <p className="muted">This cannot be undone. To stop it for a while, pause it instead.</p>
    </FormDialog>
  );
}
