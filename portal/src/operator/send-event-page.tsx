import { type ReactNode, useId, useRef, useState } from "react";
import { Link } from "wouter";
import type { Published } from "../../../src/sdk/client/index.js";
import { api } from "../api/client.js";
import { hasStatus, invalidField } from "../api/errors.js";
import { jsonText } from "../api/json-text.js";
import { NAME_PATTERN, SYSTEM_TENANT } from "../api/names.js";
import { useCatalog } from "../api/queries.js";
import { pluralize } from "../text/format.js";
import { Options, TextAreaField, TextField } from "../ui/field.js";
import { Form } from "../ui/form.js";
import type { FormValues } from "../ui/form-values.js";
import { Notice } from "../ui/notice.js";
import { PageHeader } from "../ui/page-header.js";
import { TenantField } from "./tenant-field.js";

interface Sent extends Published {
  tenant: string;
}

async function publish(values: FormValues, idempotencyKey: string): Promise<Sent> {
  const tenant = values.text("tenant") ?? "";
  const data = values.json("data");
  if (!data) throw invalidField("data", "is required");
  const body = {
    type: values.text("type") ?? "",
    data,
    id: values.text("id") ?? undefined,
    environment: values.text("environment") ?? undefined,
    attributes: values.json("attributes") ?? undefined,
  };
  const unknownTenant = invalidField("tenant", "No tenant has this id");
  if (tenant !== SYSTEM_TENANT && !NAME_PATTERN.test(tenant)) throw unknownTenant;
  try {
    return { ...(await api.events.publish(tenant, body, { idempotencyKey })), tenant };
  } catch (error) {
    throw hasStatus(error, 404) ? unknownTenant : error;
  }
}

function PublishResult({ sent: { tenant, id, deliveries, duplicate } }: { sent: Sent }): ReactNode {
  const log = <Link href={`/tenants/${tenant}/deliveries?event_id=${id}`}>See its deliveries</Link>;
  if (duplicate)
    return (
      <Notice alert tone="info" title="It was published before, and nothing more was sent">
        {deliveries > 0 && log}
      </Notice>
    );
  if (deliveries === 0)
    return (
      <Notice alert tone="warn" title="Stored, but no endpoint wants it">
        <code>{id}</code>
      </Notice>
    );
  return (
    <Notice alert tone="good" title={`Accepted for ${pluralize(deliveries, "endpoint")}`}>
      <code>{id}</code> · {log}
    </Notice>
  );
}

export function SendEventPage(): ReactNode {
  const catalog = useCatalog().data ?? [];
  const [type, setType] = useState("");
  const [typed, setTyped] = useState<string | null>(null);
  const [sent, setSent] = useState<Sent | null>(null);
  const example = jsonText(
    catalog.find(({ name }) => name === type.trim()),
    "example",
  );
  const types = useId();

  // The idempotency key is reused until a publish succeeds, so resending after a lost response stores no duplicate.
  const key = useRef<string | null>(null);

  async function submit(values: FormValues): Promise<Sent> {
    setSent(null);
    key.current ??= `portal:${crypto.getRandomValues(new Uint32Array(4)).join("-")}`;
    try {
      const answer = await publish(values, key.current);
      key.current = null;
      return answer;
    } catch (error) {
      // 409: an earlier try was stored under this key, and the user has since edited the event. It needs a new key.
      if (hasStatus(error, 409)) key.current = null;
      throw error;
    }
  }

  return (
    <>
      <PageHeader title="Send an event">
        It is a real event: every endpoint of the tenant that listens to it receives it.
      </PageHeader>
      <div className="card column">
        <Form action="Send event" submit={submit} onDone={setSent}>
          <div className="pair">
            <TenantField />
            <TextField
              name="type"
              label="Event type"
              required
              list={types}
              value={type}
              onChange={(event) => setType(event.target.value)}
            />
            <datalist id={types}>
              <Options options={catalog.map(({ name }) => [name, name])} />
            </datalist>
          </div>
          <TextAreaField
            name="data"
            label="Data"
            rows={9}
            hint="Any JSON value, sent exactly as typed. It starts as the type's example."
            value={typed ?? example ?? "{}"}
            onChange={(event) => setTyped(event.target.value)}
          />
          <details>
            <summary>Id, environment and attributes</summary>
            <div className="stack">
              <div className="pair">
                <TextField name="id" label="Event id" optional placeholder="Generated" />
                <TextField name="environment" label="Environment" optional placeholder="default" />
              </div>
              <TextAreaField
                name="attributes"
                label="Attributes"
                optional
                rows={2}
                hint="A JSON object of values for the profile's envelope."
              />
            </div>
          </details>
          {sent && <PublishResult sent={sent} />}
        </Form>
      </div>
    </>
  );
}
