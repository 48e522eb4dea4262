import Type, { type Static } from "typebox";
import { nullable, output, pageOf, time } from "./common.js";

export const Drift = output("SourceDrift", "A way in which a table is not captured as the config file asks.", {
  table: Type.String(),
  code: Type.String({
    description:
      "`table_missing`, `column_missing`, `trigger_missing`, `trigger_broken`, `trigger_blocked`, `excluded_renamed`, `columns_changed`, `settings_changed` or `not_configured`.",
  }),
  message: Type.String(),
});
export type Drift = Static<typeof Drift>;

export const Source = output("Source", "One of the operator's databases, whose outbox rows are published as events.", {
  name: Type.String(),
  kind: Type.Enum(["postgres", "sqlite"]),
  state: Type.Enum(["ok", "stalled", "not_installed", "unreachable"], {
    description: "`stalled`: the source answers, but its rows cannot be relayed, or this node's last try failed.",
  }),
  error: nullable(Type.String(), "Why the state is not `ok`."),
  tables: Type.Array(Type.String(), { description: "The tables that the config file names." }),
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
