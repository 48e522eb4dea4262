import type { ReactNode } from "react";
import { NAME_PATTERN, NAME_RULE } from "../../../src/domain/names.js";
import type { EventType } from "../../../src/schemas/events.js";
import { invalidField } from "../api/refusal.js";
import { checkFree, path, request } from "../api/request.js";
import { useParameters } from "../shell/location.js";
import type { Entries } from "../ui/entries.js";
import { AreaField, Checkbox, TextField } from "../ui/field.js";
import { FormDialog } from "../ui/form.js";

export function EventTypeForm({ type, onClose }: { type?: EventType; onClose(): void }): ReactNode {
  const [, change] = useParameters();

  async function submit(entries: Entries): Promise<void> {
    const name = type?.name ?? entries.text("name") ?? "";
    if (!NAME_PATTERN.test(name)) throw invalidField("name", NAME_RULE);
    const target = path`/event-types/${name}`;
    const body = {
      description: entries.text("description"),
      schema: entries.json("schema"),
      example: entries.json("example"),
      enforce: entries.checked("enforce"),
    };
    if (!type) await checkFree(target, "name");
    await request("PUT", target, { body });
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
        defaultValue={type?.example?.text}
      />
      <AreaField
        name="schema"
        label="Schema"
        optional
        rows={6}
        hint="A JSON Schema for the data."
        defaultValue={type?.schema?.text}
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
