import type { ReactNode } from "react";
import type { EventType } from "../../../src/sdk/client/index.js";
import { api } from "../api/client.js";
import { jsonText } from "../api/json-text.js";
import { checkNewName } from "../api/names.js";
import { useParameters } from "../shell/location.js";
import type { Entries } from "../ui/entries.js";
import { AreaField, Checkbox, TextField } from "../ui/field.js";
import { FormDialog } from "../ui/form.js";

export function EventTypeForm({ type, onClose }: { type?: EventType; onClose(): void }): ReactNode {
  const [, change] = useParameters();

  async function submit(entries: Entries): Promise<void> {
    const name = type?.name ?? entries.text("name") ?? "";
    const body = {
      description: entries.text("description"),
      schema: entries.json("schema"),
      example: entries.json("example"),
      enforce: entries.checked("enforce"),
    };
    if (!type) await checkNewName("name", name, api.eventTypes.get);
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
      <AreaField
        name="description"
        label="Description"
        optional
        className=""
        rows={2}
        spellCheck
        defaultValue={type?.description ?? ""}
      />
      <AreaField
        name="example"
        label="Example"
        optional
        rows={6}
        hint="JSON data. Customers can send it as a test."
        defaultValue={jsonText(type, "example")}
      />
      <AreaField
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
