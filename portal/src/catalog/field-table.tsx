import { type ReactNode, useMemo } from "react";
import { Chips } from "../ui/badge.js";
import { type Column, Table } from "../ui/table.js";
import type { DataShape } from "./shapes/data-shape.js";
import { type FieldRow, fieldRows } from "./shapes/field-rows.js";

const MAX_VALUES_SHOWN = 30;
/** Deeper rows are indented no further, which leaves room for their names. */
const MAX_INDENT = 4;
const INDENT_PX = 12;

function NameCell({ row: { depth, kind, prefix, name } }: { row: FieldRow }): ReactNode {
  return (
    <div style={{ paddingLeft: Math.min(depth, MAX_INDENT) * INDENT_PX }}>
      {kind === "field" ? (
        <code>
          <span className="muted">{prefix}</span>
          {prefix && <wbr />}
          <strong>{name || '""'}</strong>
        </code>
      ) : (
        <em>{name}</em>
      )}
    </div>
  );
}

function TypeCell({ row, withRequired }: { row: FieldRow; withRequired: boolean }): ReactNode {
  const notes = [row.summary.format, withRequired && row.kind === "field" && (row.required ? "required" : "optional")];
  return (
    <>
      {row.type} <span className="sub">{notes.filter(Boolean).join(" · ")}</span>
    </>
  );
}

function DetailsCell({ row: { summary, repeats, kind } }: { row: FieldRow }): ReactNode {
  const { title, description = kind === "option" ? undefined : title, values, constraints = [] } = summary;
  return (
    <>
      {description && <p className="verbatim">{description}</p>}
      {values.length > 0 && (
        <div>
          <span className="muted small">{values.length === 1 ? "Always" : "One of"}</span>{" "}
          <Chips names={[...new Set(values)]} max={MAX_VALUES_SHOWN} />
        </div>
      )}
      {repeats !== undefined && (
        <span className="sub">Has the same fields as {repeats ? <code>{repeats}</code> : "the data itself"}</span>
      )}
      {constraints.length > 0 && <span className="sub">{constraints.join(" · ")}</span>}
    </>
  );
}

/** The fields of an event type's data. One example cannot tell which are required, so only a schema's table says so. */
export function FieldTable({ data: { root, source, partial } }: { data: DataShape }): ReactNode {
  const { rows, complete } = useMemo(() => fieldRows(root), [root]);
  const columns: Column<FieldRow>[] = [
    { title: "Field", cell: (row) => <NameCell row={row} /> },
    { title: "Type", cell: (row) => <TypeCell row={row} withRequired={source === "schema"} /> },
    { title: "Details", cell: (row) => <DetailsCell row={row} /> },
  ];
  return (
    <div className="stack tight">
      <div className="field-table">
        <Table label="Fields" columns={columns} rows={rows} />
      </div>
      {source === "example" && (
        <p className="muted small">These fields are read from the example. Other events may have more or fewer.</p>
      )}
      {(partial || !complete) && (
        <p className="muted small">There are too many fields to list. The {source} has them all.</p>
      )}
    </div>
  );
}
