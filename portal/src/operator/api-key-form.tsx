import type { ReactNode } from "react";
import type { NewApiKey, Scope } from "../../../src/sdk/client/index.js";
import { api } from "../api/client.js";
import { invalidField } from "../api/errors.js";
import { Checkbox, FieldGroup, TextField } from "../ui/field.js";
import { FormDialog } from "../ui/form.js";
import type { FormValues } from "../ui/form-values.js";
import { showOneTimeSecret } from "../ui/one-time-secret.js";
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
  function showKey({ key }: NewApiKey): void {
    const remedy = "If you lose it, revoke it and create another.";
    showOneTimeSecret({ title: "Key created", label: "API key", value: key, remedy });
    onClose();
  }

  return (
    <FormDialog title="Create an API key" action="Create key" submit={create} onDone={showKey} onClose={onClose}>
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
