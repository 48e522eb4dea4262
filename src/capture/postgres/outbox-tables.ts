import { OUTBOX, SET_ASIDE } from "../source-db.js";
import { createPrivateTable, OUTBOX_COMMENT } from "./grants.js";

/**
 * A public format: later releases add to it and change nothing. No value that an application gives can break a
 * constraint. Vacuum must keep up with a queue, and must not truncate it, which would lock writers out.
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
