import type { ReactNode } from "react";
import type { EventType } from "../../../src/sdk/client/index.js";
import { api } from "../api/client.js";
import { jsonText } from "../api/json-text.js";
import { checkNewName, EVENT_TYPE_PATTERN, EVENT_TYPE_RULE } from "../api/names.js";
import { useParameters } from "../shell/location.js";
import { Checkbox, TextAreaField, TextField } from "../ui/field.js";
import { FormDialog } from "../ui/form.js";
import type { FormValues } from "../ui/form-values.js";

export function EventTypeForm({ type, onClose }: { type?: EventType; onClose(): void }): ReactNode {
  const [, change] = useParameters();

  async function submit(values: FormValues): Promise<void> {
    const name = type?.name ?? values.text("name") ?? "";
    const body = {
      description: values.text("description"),
      schema: values.json("schema"),
      example: values.json("example"),
      enforce: values.checked("enforce"),
    };
    if (!type) await checkNewName("name", name, api.eventTypes.get, [EVENT_TYPE_PATTERN, EVENT_TYPE_RULE]);
    await api.eventTypes.put(name, body);
    change({ type: name });
  }

  return (
    <FormDialog
      title={type ? `Edit ${type.name}` : "Add an event type"}
      shape="wide"
      action={type ? "Save" : "Add event type"}
      submit={submit}
      onClose={onClose}
    >
      {!type && <TextField name="name" label="Name" required placeholder="order.paid" />}
      <TextAreaField
        name="description"
        label="Description"
        optional
        className=""
        rows={2}
        spellCheck
        defaultValue={type?.description ?? ""}
      />
      <TextAreaField
        name="example"
        label="Example"
        optional
        rows={6}
        hint="JSON data. Customers can send it as a test."
        defaultValue={jsonText(type, "example")}
      />
      <TextAreaField
        name="schema"
        label="Schema"
        optional
        rows={6}
        hint="A JSON Schema for the data."
        defaultValue={jsonText(type, "schema")}
      />
      <Checkbox
        name="enforce"
        label="Enforce the schema"
        hint="Events whose data fails it are refused."
        defaultChecked={type?.enforce}
      />
    </FormDialog>
  );
}
