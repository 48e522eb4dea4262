import { type ReactNode, useState } from "react";
import type { PortalRole, PortalToken, Tenant } from "../../../src/sdk/client/index.js";
import { api } from "../api/client.js";
import { invalidField } from "../api/errors.js";
import { jsonText } from "../api/json-text.js";
import { checkNewName } from "../api/names.js";
import { useProfiles } from "../api/queries.js";
import { formatDuration } from "../text/format.js";
import { Secret } from "../ui/copy.js";
import { ResultDialog } from "../ui/dialog.js";
import { SelectField, TextAreaField, TextField } from "../ui/field.js";
import { FormDialog } from "../ui/form.js";
import type { FormValues } from "../ui/form-values.js";
import { Time } from "../ui/time.js";
import { toast } from "../ui/toast.js";

interface Props {
  tenant: Tenant;
  onClose(): void;
}

export function TenantForm({ tenant, onClose }: Partial<Props> & Pick<Props, "onClose">): ReactNode {
  const [profile, setProfile] = useState(tenant?.profile ?? "standard");
  const profiles = useProfiles().data ?? [{ name: profile, description: "" }];

  async function submit(values: FormValues): Promise<void> {
    const id = tenant?.id ?? values.text("id") ?? "";
    if (!tenant) await checkNewName("id", id, api.tenants.get);
    const body = {
      name: values.text("name"),
      owner_email: values.text("owner_email"),
      profile,
      attributes: values.json("attributes"),
    };
    await api.tenants.put(id, body);
    toast(tenant ? "Tenant saved" : "Tenant added");
  }

  return (
    <FormDialog
      title={tenant ? `Edit ${tenant.id}` : "Add a tenant"}
      action={tenant ? "Save" : "Add tenant"}
      submit={submit}
      onClose={onClose}
    >
      {!tenant && (
        <TextField name="id" label="Id" required hint="Your own id for this customer. It cannot be changed." />
      )}
      <TextField name="name" label="Name" optional defaultValue={tenant?.name ?? ""} />
      <TextField
        name="owner_email"
        label="Owner's email"
        optional
        inputMode="email"
        hint="Told when an endpoint is disabled."
        defaultValue={tenant?.owner_email ?? ""}
      />
      <SelectField
        name="profile"
        label="Profile"
        hint={profiles.find(({ name }) => name === profile)?.description}
        options={profiles.map(({ name }) => [name, name])}
        value={profile}
        onChange={(event) => setProfile(event.target.value)}
      />
      <TextAreaField
        name="attributes"
        label="Attributes"
        optional
        rows={2}
        hint="A JSON object of values that the profile puts in its envelope."
        defaultValue={jsonText(tenant, "attributes")}
      />
    </FormDialog>
  );
}

const LINK_LIFETIMES_SECONDS = [3600, 86_400, 7 * 86_400];

export function PortalLinkDialog({ tenant, onClose }: Props): ReactNode {
  const [link, setLink] = useState<PortalToken | null>(null);

  function submit(values: FormValues): Promise<PortalToken> {
    const body = {
      role: values.text("role") as PortalRole,
      ttl_seconds: values.number("ttl_seconds") ?? undefined,
      environment: values.text("environment"),
      actor: values.text("actor"),
      next: values.text("next"),
      return_url: values.text("return_url"),
    };
    return api.portalTokens.create(tenant.id, body);
  }

  if (link) {
    return (
      <ResultDialog title="The link is ready" shape="wide" onClose={onClose}>
        <Secret label="Portal link" value={link.url} />
        <p className="muted">
          Anyone who has it can open this tenant's portal until <Time at={link.expires_at} precision="minute" />.
        </p>
      </ResultDialog>
    );
  }
  return (
    <FormDialog
      title={`Portal link for ${tenant.name || tenant.id}`}
      action="Create link"
      submit={submit}
      onDone={setLink}
      onClose={onClose}
    >
      <SelectField
        name="role"
        label="Access"
        options={[
          ["admin", "Read and change"],
          ["viewer", "Read only"],
        ]}
      />
      <SelectField
        name="ttl_seconds"
        label="Works for"
        options={LINK_LIFETIMES_SECONDS.map((seconds) => [String(seconds), formatDuration(seconds)])}
      />
      <TextField name="environment" label="Environment" optional placeholder="All" />
      <TextField name="actor" label="Who will use it" optional hint="The audit log names them for each change." />
      <TextField name="next" label="First page" optional placeholder="/endpoints" />
      <TextField name="return_url" label="Where to get a new link" optional placeholder="https://" inputMode="url" />
    </FormDialog>
  );
}

export function RevokeLinksDialog({ tenant, onClose }: Props): ReactNode {
  async function submit(): Promise<void> {
    await api.portalTokens.revokeAll(tenant.id);
    toast("Links revoked");
  }

  return (
    <FormDialog title="Revoke all portal links?" action="Revoke links" danger submit={submit} onClose={onClose}>
      <p>
        Every link issued so far for <strong>{tenant.name || tenant.id}</strong> stops working. New ones can still be
        made.
      </p>
    </FormDialog>
  );
}

export function DeleteTenantDialog({ tenant, onClose }: Props): ReactNode {
  async function submit(values: FormValues): Promise<void> {
    if (values.text("id") !== tenant.id) throw invalidField("id", `Type ${tenant.id} exactly`);
    await api.tenants.delete(tenant.id);
    toast("Tenant deleted");
  }

  return (
    <FormDialog title="Delete this tenant?" action="Delete tenant" danger submit={submit} onClose={onClose}>
      <p>
        The endpoints, events, deliveries and credentials of <strong>{tenant.name || tenant.id}</strong> are erased.
        This cannot be undone.
      </p>
      <TextField name="id" label={`Type ${tenant.id} to confirm`} required />
    </FormDialog>
  );
}
