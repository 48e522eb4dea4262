import type { ReactNode } from "react";
import { api } from "../api/client.js";
import { useTenant } from "../shell/access.js";
import { FormDialog } from "../ui/form.js";

export function EraseDialog({ eventId, onClose }: { eventId: string; onClose(): void }): ReactNode {
  const tenant = useTenant().id;
  return (
    <FormDialog
      title="Erase this payload?"
      action="Erase for good"
      danger
      onClose={onClose}
      submit={() => api.events.eraseData(tenant, eventId)}
    >
      <p>
        The data and attributes of <code>{eventId}</code> will be erased, and so will the responses to its attempts. Its
        pending deliveries will be cancelled, and it can never be sent again.
      </p>
      <p className="muted">This cannot be undone. It does not reach backups, or what receivers already have.</p>
    </FormDialog>
  );
}
