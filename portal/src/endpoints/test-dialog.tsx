import { type ReactNode, useState } from "react";
import type { Endpoint, TestResult } from "../../../src/sdk/client/index.js";
import { api } from "../api/client.js";
import { useCatalog, useProfile } from "../api/queries.js";
import { useSheet } from "../shell/sheet.js";
import { formatMilliseconds } from "../text/format.js";
import { Button } from "../ui/button.js";
import { SelectField } from "../ui/field.js";
import { FormDialog } from "../ui/form.js";
import type { FormValues } from "../ui/form-values.js";
import { Notice } from "../ui/notice.js";
import { testVerdict, ZERO_SIGNATURE_TEXT } from "./test-verdict.js";

export function TestDialog({ endpoint, onClose }: { endpoint: Endpoint; onClose(): void }): ReactNode {
  const examples = useCatalog().data?.filter((type) => type.example !== null) ?? [];
  const [result, setResult] = useState<TestResult | null>(null);
  const sheet = useSheet("delivery");
  const zeroSigned = useProfile(endpoint.profile)?.test_signature === "zeros";
  const verdict = result && testVerdict(result, zeroSigned);

  function submit(values: FormValues): Promise<TestResult> {
    setResult(null);
    const body = { event_type: values.text("event_type") ?? undefined };
    return api.endpoints.test(endpoint.tenant, endpoint.id, body);
  }

  function inspect(delivery: string): void {
    onClose();
    sheet.open(delivery);
  }

  return (
    <FormDialog
      title="Send a test event"
      action="Send"
      cancel="Close"
      onClose={onClose}
      submit={submit}
      onDone={setResult}
    >
      <p>
        One request goes to this URL, and is not retried:
        <strong className="clamped" title={endpoint.url}>
          {endpoint.url}
        </strong>
      </p>
      <p className="muted">
        A test ignores the endpoint's subscriptions and its filter, so it does not show which real events will arrive.
      </p>
      {zeroSigned && <p>{ZERO_SIGNATURE_TEXT}</p>}
      {examples.length > 0 && (
        <SelectField
          name="event_type"
          label="Event"
          options={[
            ["", "A plain test event"],
            ...examples.map(({ name }): [string, string] => [name, `Example of ${name}`]),
          ]}
        />
      )}
      {result && verdict && (
        <Notice
          alert
          tone={verdict.tone}
          title={`${verdict.label}: ${result.http_status ?? "no answer"} in ${formatMilliseconds(result.duration_ms)}`}
          action={<Button onClick={() => inspect(result.delivery_id)}>Details</Button>}
        >
          {verdict.text}
        </Notice>
      )}
    </FormDialog>
  );
}
