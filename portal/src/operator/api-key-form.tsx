import { type ReactNode, useState } from "react";
import type { NewApiKey, Scope } from "../../../src/sdk/client/index.js";
import { api } from "../api/client.js";
import { invalidField } from "../api/errors.js";
import { Secret } from "../ui/copy.js";
import { ResultDialog } from "../ui/dialog.js";
import { Checkbox, FieldGroup, TextField } from "../ui/field.js";
import { FormDialog } from "../ui/form.js";
import type { FormValues } from "../ui/form-values.js";
import { Notice } from "../ui/notice.js";
import { TenantField } from "./tenant-field.js";

const SCOPES: Record<Scope, string> = {
  "events:write": "Publish events",
  "webhooks:read": "Read endpoints, events and deliveries",
  "webhooks:write": "Change endpoints, test and replay",
  "tenants:write": "Create, list and change tenants",
  "portal:write": "Issue portal links, and so do all they can",
  "metrics:read": "Read /metrics",
};

function create(values: FormValues): Promise<NewApiKey> {
  const scopes = values.all("scopes") as Scope[];
  if (scopes.length === 0) throw invalidField("scopes", "Choose at least one scope");
  return api.apiKeys.create({ name: values.text("name"), scopes, tenant: values.text("tenant") });
}

export function ApiKeyForm({ onClose }: { onClose(): void }): ReactNode {
  const [created, setCreated] = useState<NewApiKey | null>(null);
  if (created) {
    return (
      <ResultDialog title="Key created" done="I have saved it" onClose={onClose}>
        <Secret label="API key" value={created.key} />
        <Notice tone="warn" title="Copy it now">
          It is shown only this once.
        </Notice>
      </ResultDialog>
    );
  }
  return (
    <FormDialog title="Create an API key" action="Create key" submit={create} onDone={setCreated} onClose={onClose}>
      <TextField name="name" label="Name" optional placeholder="What will use it" />
      <FieldGroup name="scopes" label="Scopes">
        {Object.entries(SCOPES).map(([scope, allows]) => (
          <Checkbox
            key={scope}
            name="scopes"
            value={scope}
            label={<code>{scope}</code>}
            hint={allows}
            defaultChecked={scope === "events:write"}
          />
        ))}
      </FieldGroup>
      <TenantField optional hint="Left empty, the key works for all tenants." />
    </FormDialog>
  );
}
