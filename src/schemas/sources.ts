import Type, { type Static, type TArray, type TNull, type TOptional, type TString, type TUnion } from "typebox";
import { input, nullable, output, pageOf, query, time } from "./common.js";

export const Drift = output("SourceDrift", "A way in which a table is not captured as its source's settings ask.", {
  table: Type.String(),
  code: Type.String({
    description:
      "`table_missing`, `column_missing`, `trigger_missing`, `trigger_broken`, `trigger_blocked`, `excluded_renamed`, `columns_changed`, `settings_changed`, `not_configured` or `table_skipped`.",
  }),
  message: Type.String(),
});
export type Drift = Static<typeof Drift>;

export const Source = output("Source", "One of the operator's databases, whose outbox rows are published as events.", {
  name: Type.String(),
  kind: Type.Enum(["postgres", "sqlite"]),
  stored: Type.Boolean({ description: "True if it was added through the API, and false if the config file has it." }),
  state: Type.Enum(["ok", "stalled", "not_installed", "unreachable"], {
    description: "`stalled`: the source answers, but its rows cannot be relayed, or this node's last try failed.",
  }),
  error: nullable(Type.String(), "Why the state is not `ok`."),
  tables: Type.Array(Type.String(), { description: "The tables that are captured." }),
  backlog: nullable(Type.Integer(), "Rows waiting in the outbox. Null if the outbox cannot be read."),
  set_aside: nullable(Type.Integer(), "Rows that could not be published."),
  counts_capped: Type.Boolean({ description: "True if counting stopped at 100,000, and there are more rows." }),
  lag_seconds: nullable(Type.Number(), "The age of the first row that is waiting, or 0."),
  drift: Type.Array(Drift),
  writers: nullable(
    Type.Array(Type.String()),
    "The PostgreSQL roles that may write to the outbox, and so publish for any tenant. `PUBLIC` stands for all.",
  ),
  warnings: Type.Array(Type.String(), { description: "Problems that do not stop events, and how to fix them." }),
});
export type Source = Static<typeof Source>;

export const SourcePage = pageOf("SourcePage", Source);

const MAX_TABLES = 2000;
const MAX_NAME_LENGTH = 255;

function optionalText(description: string): TOptional<TUnion<[TString, TNull]>> {
  return Type.Optional(nullable(Type.String({ maxLength: MAX_NAME_LENGTH }), description));
}

function columns(description: string): TOptional<TUnion<[TArray<TString>, TString, TNull]>> {
  const name = Type.String({ maxLength: MAX_NAME_LENGTH });
  return Type.Optional(Type.Union([Type.Array(name, { maxItems: 2000 }), name, Type.Null()], { description }));
}

const TableInput = input("SourceTableInput", "How a table is captured.", {
  tenant_column: optionalText("The column that holds each row's tenant."),
  ignore_columns: columns("Columns whose change alone causes no event."),
  exclude_columns: columns("Columns that are left out of events."),
  event_prefix: optionalText("Replaces the table's name in event types."),
});

export const SourceInput = input("SourceInput", "A source's settings, as in the config file.", {
  url: Type.String({
    maxLength: 4096,
    description: "A PostgreSQL URL, or `sqlite:` and a path. It is stored encrypted, and never returned.",
  }),
  schema: optionalText("On PostgreSQL, the schema that holds the outbox."),
  tenant: optionalText("The tenant for the events of tables that have no `tenant_column`."),
  environment: optionalText("The environment for rows that do not give one."),
  poll_seconds: Type.Optional(nullable(Type.Number(), "How often an active outbox is checked. The default is 0.05.")),
  follow_schema: Type.Optional(nullable(Type.Boolean(), "Whether the server installs the triggers itself.")),
  tables: Type.Optional(
    Type.Unsafe<Record<string, Static<typeof TableInput> | false | null> | null>({
      type: ["object", "null"],
      maxProperties: MAX_TABLES,
      additionalProperties: Type.Union([TableInput, Type.Boolean(), Type.Null()]),
      description: "The tables to capture, by name. `*` stands for all the others, and `false` leaves one out of `*`.",
    }),
  ),
});
export type SourceInput = Static<typeof SourceInput>;

export const ForceQuery = query({
  force: Type.Optional(
    Type.Boolean({ description: "Go ahead even if that leaves unpublished rows in the source's present outbox." }),
  ),
});

export const SetAsideRow = output("SetAsideRow", "An outbox row that could not be published, without its data.", {
  id: Type.String(),
  tenant: nullable(Type.String()),
  type: nullable(Type.String()),
  event_id: nullable(Type.String(), "The `id` that the row gave its event."),
  environment: nullable(Type.String()),
  data_bytes: Type.Integer(),
  code: Type.String({
    description: "Such as `unknown_tenant`, `malformed`, `invalid`, `too_large`, `schema_violation` or `conflict`.",
  }),
  reason: Type.String(),
  created_at: nullable(time(), "When it was written to the outbox."),
  set_aside_at: time(),
});
export type SetAsideRow = Static<typeof SetAsideRow>;

export const SetAsidePage = pageOf("SetAsidePage", SetAsideRow);

export const RowCount = output("RowCount", "How many rows a request applied to.", { count: Type.Integer() });
