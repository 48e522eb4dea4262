import { type ReactNode, useEffect, useRef, useState } from "react";
import type { Endpoint, EventType, NewEndpoint, Policy, Profile } from "../../../src/sdk/client/index.js";
import { api } from "../api/client.js";
import { jsonText } from "../api/json-text.js";
import { useCatalog, useProfiles } from "../api/queries.js";
import { useMe, useTenant } from "../shell/access.js";
import { Dialog } from "../ui/dialog.js";
import { Checkbox, SelectField, TextAreaField, TextField } from "../ui/field.js";
import { Form } from "../ui/form.js";
import type { FormValues } from "../ui/form-values.js";
import { Loaded } from "../ui/states.js";
import { toast } from "../ui/toast.js";
import { endpointBody } from "./endpoint-body.js";
import { choiceOf, EventPicker, subscriptionsOf } from "./event-picker.js";
import { FilterEditor } from "./filter-editor.js";
import { HeaderRows } from "./header-rows.js";

export interface EndpointFormProps {
  /** The endpoint to edit. Without it, the form creates one. */
  endpoint?: Endpoint;
  /** The name of the field to show and focus first. */
  startAt?: string;
  onClose(): void;
  onCreated?(endpoint: NewEndpoint): void;
}

function RateLimitFields({ policy }: { policy: Policy }): ReactNode {
  const mayOnlyLower = useMe().kind === "portal_token";
  return (
    <>
      <div className="pair">
        <TextField
          name="policy.rate_per_second"
          label="Requests a second"
          type="number"
          step="any"
          placeholder="No limit"
          defaultValue={policy.rate_per_second ?? ""}
        />
        <TextField
          name="policy.max_concurrency"
          label="Requests at once"
          type="number"
          min={1}
          defaultValue={policy.max_concurrency}
          hint={mayOnlyLower && "You can lower it, but not raise it again."}
        />
      </div>
      <Checkbox
        name="policy.ordered"
        label="Send in order"
        hint="One at a time. A failing delivery holds back the rest."
        defaultChecked={policy.ordered}
      />
    </>
  );
}

/** Scrolls to one of the form's fields, opening its section if need be, and gives it the focus. */
function reveal(form: Element | null | undefined, name: string): void {
  const field = form?.querySelector(`[name="${CSS.escape(name)}"]`)?.closest(".field");
  field?.closest("details")?.setAttribute("open", "");
  field?.querySelector<HTMLElement>("input, textarea")?.focus({ preventScroll: true });
  field?.scrollIntoView({ block: "center" });
}

function Fields(props: EndpointFormProps & { catalog: EventType[]; profiles: Profile[] }): ReactNode {
  const { catalog, profiles, startAt, onClose, onCreated } = props;
  // Keeps the endpoint as it was when the form opened, so that polling cannot alter which fields count as changed.
  const [endpoint] = useState(props.endpoint);
  const tenant = useTenant();
  const me = useMe();
  const [profile, setProfile] = useState(tenant.profile);
  const policy = endpoint?.policy ?? (profiles.find(({ name }) => name === profile) as Profile).policy;
  const storedHeaders = endpoint?.header_names ?? [];
  const [choice, setChoice] = useState(() => choiceOf(endpoint?.events ?? (catalog.length > 0 ? [] : ["*"]), catalog));
  const [environment, setEnvironment] = useState(endpoint?.environment ?? me.environment ?? "default");
  const urlField = useRef<HTMLInputElement>(null);
  useEffect(() => {
    if (startAt) reveal(urlField.current?.form, startAt);
  }, [startAt]);

  async function submit(values: FormValues): Promise<void> {
    const body = endpointBody(values, policy, storedHeaders);
    if (!endpoint) return onCreated?.(await api.endpoints.create(tenant.id, body));
    await api.endpoints.update(endpoint.tenant, endpoint.id, body);
    toast("Endpoint saved");
  }

  return (
    <Form action={endpoint ? "Save" : "Add endpoint"} submit={submit} onDone={onClose} onCancel={onClose}>
      <TextField
        ref={urlField}
        name="url"
        label="URL"
        inputMode="url"
        required
        placeholder="https://example.com/webhooks"
        defaultValue={endpoint?.url}
      />
      <TextField
        name="description"
        label="Description"
        optional
        maxLength={1000}
        placeholder="What it is for"
        defaultValue={endpoint?.description ?? ""}
      />
      <EventPicker catalog={catalog} choice={choice} onChange={setChoice} />
      <details open={Boolean(endpoint?.filter || endpoint?.select || storedHeaders.length)}>
        <summary>Headers, filter and fields</summary>
        <div className="stack">
          <HeaderRows stored={storedHeaders} />
          <FilterEditor
            initial={jsonText(endpoint, "filter") ?? ""}
            events={subscriptionsOf(choice)}
            environment={environment.trim() || "default"}
          />
          <TextAreaField
            name="select"
            label="Fields to send"
            optional
            placeholder={"id\ncustomer.email"}
            defaultValue={endpoint?.select?.join("\n")}
            hint="Paths in the data, one a line. The rest is left out."
          />
        </div>
      </details>
      <details>
        <summary>Delivery settings</summary>
        <div className="stack">
          {!endpoint && me.kind !== "portal_token" && (
            <SelectField
              name="profile"
              label="Format"
              hint="It cannot be changed later."
              options={profiles.map(({ name }) => [name, name])}
              value={profile}
              onChange={(event) => setProfile(event.target.value)}
            />
          )}
          {me.environment === null && (
            <TextField
              name="environment"
              label="Environment"
              placeholder="default"
              hint="It receives only this environment's events."
              value={environment}
              onChange={(event) => setEnvironment(event.target.value)}
            />
          )}
          <RateLimitFields key={profile} policy={policy} />
        </div>
      </details>
    </Form>
  );
}

export function EndpointForm(props: EndpointFormProps): ReactNode {
  const catalog = useCatalog();
  const profiles = useProfiles();
  return (
    <Dialog title={props.endpoint ? "Edit endpoint" : "Add an endpoint"} shape="wide" onClose={props.onClose}>
      <Loaded query={catalog}>
        {(types) => <Loaded query={profiles}>{(all) => <Fields {...props} catalog={types} profiles={all} />}</Loaded>}
      </Loaded>
    </Dialog>
  );
}
