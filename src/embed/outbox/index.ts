/* The outbox helper alone, as `hookwright/outbox`. Nothing here leads to the engine, so a bundler can take it in. */

export { type RawJson, rawJson } from "../../sdk/client/raw-json.js";
export type { AnyEvents, EventOf } from "../events.js";
export type { AsyncTransaction, PgClient, SqliteDatabase, SyncTransaction } from "./handles.js";
export type { OutboxDialect, OutboxStatement } from "./insert.js";
export { createOutbox, type Outbox } from "./outbox.js";
