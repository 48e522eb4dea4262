import { OUTBOX, SET_ASIDE } from "../source-db.js";
import { createPrivateTable, OUTBOX_COMMENT } from "./grants.js";

/**
 * The statements that create the outbox and the set-aside table. Applications write to the outbox, so its format is
 * public: later releases may add to it, but change nothing. The event's columns have no constraints, so a bad event
 * cannot fail the application's transaction.
 *
 * Vacuum is set to run often, as a queue needs, and never to truncate the table, which would lock writers out.
 */
export function outboxTables(schema: string): string[] {
  const event = "tenant text, type text, id text, environment text, attributes text, data text";
  const outbox = `${schema}.${OUTBOX}`;
  const setAside = `${schema}.${SET_ASIDE}`;
  return [
    createPrivateTable(outbox, [
      `CREATE TABLE ${outbox} (
  seq bigint GENERATED ALWAYS AS IDENTITY PRIMARY KEY,
  nonce uuid NOT NULL DEFAULT gen_random_uuid(),
  created_at timestamptz NOT NULL DEFAULT clock_timestamp(),
  ${event}
) WITH (autovacuum_vacuum_scale_factor = 0, autovacuum_vacuum_threshold = 5000, vacuum_truncate = false)`,
      `COMMENT ON TABLE ${outbox} IS '${OUTBOX_COMMENT}'`,
    ]),
    createPrivateTable(setAside, [
      `CREATE TABLE ${setAside} (
  seq bigint GENERATED ALWAYS AS IDENTITY PRIMARY KEY,
  nonce uuid NOT NULL,
  created_at timestamptz NOT NULL,
  set_aside_at timestamptz NOT NULL DEFAULT clock_timestamp(),
  code text NOT NULL,
  reason text NOT NULL,
  ${event}
)`,
    ]),
  ];
}
