import type { Batch } from "../batch.js";
import { packBatch } from "../packed-batch.js";
import { INSERT_EVENTS } from "./insert-events.js";
import { RECORD_ATTEMPTS } from "./record-attempts.js";
import { lookUp, routine } from "./routine.js";

/**
 * The first half of the key of the advisory lock that commits with `chained` events take ("hwch" in ASCII). The second
 * half is the oid of the `events` table, so installations that share a database do not block each other.
 */
const CHAIN_LOCK = 0x68776368;

/**
 * A part of `COMMIT` that reads `p_lanes`: saves each lane's health, and disables endpoints and queues their notices.
 */
const CHANGE_LANES = `
  WITH given AS (
    SELECT * FROM json_to_recordset(p_lanes) AS l ("endpointKey" bigint, health text, disable json)
  ), saved AS (
    UPDATE lanes SET health = given.health FROM given WHERE ${lookUp("endpoint_key", '"endpointKey"')}
  ), disabled AS (
    UPDATE endpoints SET status = 'disabled', disabled_reason = disable ->> 'reason',
      status_at = (disable ->> 'at')::bigint, version = version + 1
    FROM given
    WHERE disable IS NOT NULL AND ${lookUp("key", '"endpointKey"')} AND status = 'active'
      AND health_epoch = (disable ->> 'epoch')::bigint
    RETURNING disable ->> 'notice' AS notice
  )
  INSERT INTO notices (body) SELECT notice FROM disabled WHERE notice IS NOT NULL;`;

/**
 * The function behind `Store.commit`: it writes a whole batch in one durable transaction. ../sqlite/commit.ts does the
 * same for SQLite, and test/store/commit.test.ts runs against both.
 */
export const COMMIT = routine(
  "commit",
  `(p_token text, p_events json, p_payloads bytea, p_held bigint[], p_attempts json, p_lanes json, p_chained boolean)
    RETURNS json`,
  `DECLARE
    v_fenced boolean;
    v_events json := '[]';
    v_contested bigint[];
    v_contested_seqs bigint[];
  BEGIN
    IF current_setting('synchronous_commit') = 'off' THEN PERFORM set_config('synchronous_commit', 'on', true); END IF;
    -- Whoever takes this node's lanes, or changes its token, waits for this transaction and then sees all it wrote.
    PERFORM FROM nodes WHERE token = p_token FOR KEY SHARE;
    v_fenced := NOT FOUND;
    IF v_fenced THEN p_held := '{}'; END IF;
    -- Numbers are drawn before conflicts are decided, so two nodes with overlapping runs could store them out of order.
    IF p_chained THEN PERFORM pg_advisory_xact_lock(${CHAIN_LOCK}, 'events'::regclass::oid::integer); END IF;
    IF p_events IS NOT NULL THEN ${INSERT_EVENTS} END IF;
    -- A duplicate's original may come from a commit that timed out waiting for a synchronous standby. Taking a lock
    -- writes to the log, which makes this commit wait for the standby before the duplicate is confirmed.
    IF v_fenced AND v_events::text LIKE '%exists%' THEN
      PERFORM FROM cursors WHERE name = 'incarnation' FOR KEY SHARE;
    END IF;
    IF p_attempts IS NOT NULL AND NOT v_fenced THEN ${RECORD_ATTEMPTS} END IF;
    IF p_lanes IS NOT NULL AND NOT v_fenced THEN ${CHANGE_LANES} END IF;
    RETURN json_build_object('fenced', v_fenced, 'events', v_events, 'contested', coalesce(v_contested, '{}'));
  END`,
);

/** The arguments of `COMMIT`, in order. An empty list is passed as null, which makes the function skip that part. */
export function commitArguments(batch: Batch): unknown[] {
  const { packed, payloads } = packBatch(batch);
  const json = (rows: unknown[]): string | null => (rows.length > 0 ? JSON.stringify(rows) : null);
  const held = `{${packed.heldKeys.join()}}`;
  const chained = batch.events.some((event) => event.chained);
  return [packed.token, json(packed.events), payloads, held, json(packed.attempts), json(packed.lanes), chained];
}
