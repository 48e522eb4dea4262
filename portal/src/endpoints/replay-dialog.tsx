import { type ReactNode, useState } from "react";
import type { Endpoint } from "../../../src/sdk/client/index.js";
import { api } from "../api/client.js";
import { pluralize } from "../text/format.js";
import { SelectField, TextField } from "../ui/field.js";
import { FormDialog } from "../ui/form.js";
import type { FormValues } from "../ui/form-values.js";
import { Notice } from "../ui/notice.js";
import { toast } from "../ui/toast.js";

const HOUR_MS = 3_600_000;
const STARTS: [string, string][] = [
  ["1", "The last hour"],
  ["24", "The last 24 hours"],
  ["168", "The last 7 days"],
  ["all", "All that are kept"],
  ["chosen", "Since a time that I choose"],
];

function sinceOf(start: string, values: FormValues): string | undefined {
  if (start === "all") return undefined;
  const chosen = values.text("since");
  return new Date(chosen ?? Date.now() - Number(start) * HOUR_MS).toISOString();
}

export function ReplayDialog({ endpoint, onClose }: { endpoint: Endpoint; onClose(): void }): ReactNode {
  const [start, setStart] = useState("24");

  async function submit(values: FormValues): Promise<void> {
    const body = { since: sinceOf(start, values) };
    const { count } = await api.endpoints.replay(endpoint.tenant, endpoint.id, body);
    toast(
      count === 0 ? "No dead deliveries in that period" : `${pluralize(count, "delivery", "deliveries")} queued again`,
    );
  }

  return (
    <FormDialog title="Replay dead deliveries" action="Replay" onClose={onClose} submit={submit}>
      <p>
        A delivery is dead once all its attempts have failed, or it has waited too long. Each is sent again with the
        same event id, and a fresh set of retries.
      </p>
      <SelectField
        name="start"
        label="Events from"
        options={STARTS}
        value={start}
        onChange={(event) => setStart(event.target.value)}
      />
      {start === "chosen" && (
        <TextField
          name="since"
          label="Since"
          type="datetime-local"
          required
          max="9999-12-31T23:59"
          hint={`In your time zone, ${Intl.DateTimeFormat().resolvedOptions().timeZone}.`}
        />
      )}
      {endpoint.status !== "active" && (
        <Notice tone="info">
          {endpoint.status === "disabled" && endpoint.policy.hold_seconds !== null
            ? "Re-enable the endpoint first. While it is disabled, they may expire again."
            : `They will wait while the endpoint is ${endpoint.status}.`}
        </Notice>
      )}
    </FormDialog>
  );
}
