import { type ReactNode, useContext, useMemo, useState } from "react";
import type { EventType } from "../../../src/sdk/client/index.js";
import { jsonText } from "../api/json-text.js";
import { useProfile } from "../api/queries.js";
import { TenantContext } from "../shell/access.js";
import { Badge } from "../ui/badge.js";
import { Code, Json } from "../ui/code.js";
import { SelectField } from "../ui/field.js";
import { Envelope, useFormats } from "./envelope.js";
import { FieldTable } from "./field-table.js";
import { type DataShape, readDataShape } from "./shapes/data-shape.js";
import { typeScriptFor } from "./shapes/typescript.js";
import "../styles/catalog.css";

interface Props {
  type: EventType;
  data: DataShape;
}

function TypeScript({ type, data, envelope }: Props & { envelope?: unknown }): ReactNode {
  const text = useMemo(() => typeScriptFor(type, data.root, envelope), [type, data, envelope]);
  return <Code lines label="TypeScript type" text={text} />;
}

/** What the tenant's receivers get, which depends on the profile. The operator's catalog has no tenant, and so none. */
function AsReceived({ type, data }: Props): ReactNode {
  const formats = useFormats();
  const [chosen, setChosen] = useState("");
  const format = formats.find(({ profile }) => profile === chosen) ?? formats[0];
  const envelope = useProfile(format?.profile)?.envelope;
  return (
    <>
      {formats.length > 1 && (
        <SelectField
          name="profile"
          label="Format"
          options={formats.map(({ profile }) => [profile, profile])}
          value={format?.profile}
          onChange={(event) => setChosen(event.target.value)}
        />
      )}
      {format && <Envelope type={type} format={format} />}
      <TypeScript type={type} data={data} envelope={envelope} />
    </>
  );
}

export function TypeDetails({ type }: { type: EventType }): ReactNode {
  const example = jsonText(type, "example");
  const schema = jsonText(type, "schema");
  const data = useMemo(() => readDataShape(schema, example), [schema, example]);
  const forTenant = useContext(TenantContext) !== null;
  return (
    <div className="padded stack">
      {type.description && <p className="verbatim">{type.description}</p>}
      {type.enforce && (
        <p className="row muted">
          <Badge tone="good">Enforced</Badge> New events must match the schema.
        </p>
      )}
      {data.source === "nothing" ? <p className="muted">It has no example or schema.</p> : <FieldTable data={data} />}
      {forTenant ? <AsReceived type={type} data={data} /> : <TypeScript type={type} data={data} />}
      {example && <Json label="Example" text={example} />}
      {schema && <Json label="Schema" text={schema} />}
    </div>
  );
}
