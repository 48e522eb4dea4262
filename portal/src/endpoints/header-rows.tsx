import { Plus, Trash2 } from "lucide-react";
import { type ReactNode, useState } from "react";
import { Button, IconButton } from "../ui/button.js";
import { FieldGroup, VERBATIM } from "../ui/field.js";

/** Edits an endpoint's custom headers. Each row is submitted as one `header_name` and one `header_value`. */
export function HeaderRows({ stored }: { stored: readonly string[] }): ReactNode {
  const [rows, setRows] = useState(stored.map((name, key) => ({ key, name })));
  const add = (): void => setRows([...rows, { key: (rows.at(-1)?.key ?? 0) + 1, name: "" }]);
  return (
    <FieldGroup
      name="headers"
      label="Custom headers"
      optional
      hint="Sent with every request. Values are never shown again."
    >
      {rows.map((row, index) => (
        <div key={row.key} className="row">
          <input
            {...VERBATIM}
            name="header_name"
            aria-label={`Header ${index + 1} name`}
            placeholder="Name"
            defaultValue={row.name}
            readOnly={row.name !== ""}
          />
          <input
            {...VERBATIM}
            name="header_value"
            aria-label={`Header ${index + 1} value`}
            placeholder={row.name ? "Unchanged" : "Value"}
          />
          <IconButton
            icon={Trash2}
            label={`Remove header ${index + 1}`}
            onClick={() => setRows(rows.filter((each) => each !== row))}
          />
        </div>
      ))}
      <div>
        <Button icon={Plus} onClick={add}>
          Add header
        </Button>
      </div>
    </FieldGroup>
  );
}
