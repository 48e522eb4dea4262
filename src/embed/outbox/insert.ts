import { type AnyEvents, type EventOf, eventTexts } from "../events.js";

export type OutboxDialect = "postgres" | "sqlite";

export interface OutboxStatement {
  text: string;
  values: (string | null)[];
}

/** One event's row, and the schema of the outbox that it goes into. Every value is text or null. */
export interface Insert {
  schema: string | undefined;
  row: Record<(typeof COLUMNS)[number], string | null>;
}

/** How a driver marks the parameter at this index, counted from 0. */
export type Placeholder = (index: number) => string;

export const TABLE = "hookwright_outbox";
const COLUMNS = ["tenant", "type", "id", "environment", "attributes", "data"] as const;

export const PLACEHOLDERS: Record<OutboxDialect, Placeholder> = {
  postgres: (index) => `$${index + 1}`,
  sqlite: () => "?",
};

/** Converts a number from an untyped caller to text. `pg` would do that itself, but SQLite would store 42 as "42.0". */
function nameText(value: string | undefined): string | null {
  return ["number", "bigint", "boolean"].includes(typeof value) ? String(value) : (value ?? null);
}

/** Throws a TypeError if the event cannot be written as JSON. */
export function insertOf(schema: string | undefined, tenant: string, event: EventOf<AnyEvents>): Insert {
  const { data, attributes } = eventTexts(event);
  const row = {
    tenant: nameText(tenant),
    type: nameText(event.type),
    id: nameText(event.id),
    environment: nameText(event.environment),
    attributes,
    data,
  };
  return { schema, row };
}

export function valuesOf({ row }: Insert): (string | null)[] {
  return COLUMNS.map((column) => row[column]);
}

/** The SQL before, between and after the values, as a tagged template gets it. */
export function fragmentsOf({ schema }: Insert): string[] {
  const table = schema === undefined ? TABLE : `"${schema.replaceAll('"', '""')}".${TABLE}`;
  return [`INSERT INTO ${table} (${COLUMNS.join(", ")}) VALUES (`, ...COLUMNS.slice(1).map(() => ", "), ")"];
}

export function statementOf(insert: Insert, placeholder: Placeholder): OutboxStatement {
  const text = fragmentsOf(insert).reduce((before, fragment, index) => before + placeholder(index - 1) + fragment);
  return { text, values: valuesOf(insert) };
}
