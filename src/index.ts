/* The package's main entry point: Hookwright embedded in an application, and the outbox helper. */

export type { AnyEvents, EventOf } from "./embed/events.js";
export { createHookwright } from "./embed/hookwright.js";
export {
  type AsyncTransaction,
  createOutbox,
  type Outbox,
  type OutboxDialect,
  type OutboxStatement,
  type PgClient,
  type SqliteDatabase,
  type SyncTransaction,
} from "./embed/outbox/index.js";
export type { Hookwright, HookwrightOptions } from "./embed/types.js";
export { HookwrightError, type Published, type RawJson, rawJson } from "./sdk/client/index.js";
