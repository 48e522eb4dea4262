import { DRAINING } from "../nodes.js";
import { routine } from "./routine.js";
import { advanceSequences } from "./sequences.js";

/*
 * An incarnation is a period in which the database cannot have lost a commit. A failover, a restore, a move to another
 * server and even a restart each begin a new one, because a query cannot tell these apart.
 *
 * The current incarnation is recorded in a row of `cursors`, as a hash of three values:
 * - The server's start time, which differs on a promoted standby or a restored disk.
 * - The database's oid, which differs in a copy made from a template.
 * - The id of the transaction that wrote the row, which differs after pg_restore or logical replication.
 */

/**
 * The first half of the key of the advisory lock for starting a new incarnation ("hwin" in ASCII). The second half is
 * the oid of the `cursors` table, so installations that share a database do not block each other.
 */
const INCARNATION_LOCK = 0x6877696e;

/** SQL for the hash described above. It is cut to 52 bits so that a JavaScript number holds it exactly. */
function fingerprint(writtenBy: string): string {
  return `hashtextextended(concat_ws(':', extract(epoch FROM pg_postmaster_start_time()),
    (SELECT oid FROM pg_database WHERE datname = current_database()), ${writtenBy}), 0) >> 12`;
}

const RETURN_IF_RECORDED = `
  SELECT position INTO v_current FROM cursors WHERE name = 'incarnation' AND position = ${fingerprint("xmin")};
  IF FOUND THEN RETURN v_current; END IF;`;

/**
 * Returns the current incarnation. It runs before every commit, transaction and lease renewal. The check is made in the
 * database because a node behind PgBouncer can be switched to another server without seeing any error.
 *
 * The first call in a new incarnation invalidates what nodes remember from the previous one:
 * - Sequences skip ahead, so that the key of a lost row is not given to a new row.
 * - Every lease token is replaced, so that each node must read its lanes again.
 * - Every node is marked as draining, so that no lanes are handed to it until it has renewed its lease.
 */
export const INCARNATION = routine(
  "incarnation",
  "() RETURNS bigint",
  `DECLARE
    v_current bigint;
    v_had_one boolean;
  BEGIN
    ${RETURN_IF_RECORDED}
    PERFORM pg_advisory_xact_lock(${INCARNATION_LOCK}, 'cursors'::regclass::oid::integer);
    ${RETURN_IF_RECORDED}
    DELETE FROM cursors WHERE name = 'incarnation';
    v_had_one := FOUND;
    INSERT INTO cursors VALUES ('incarnation', ${fingerprint("pg_current_xact_id()::xid")})
      RETURNING position INTO v_current;
    UPDATE nodes SET token = gen_random_uuid(), busy_lanes = ${DRAINING} WHERE id > '';
    ${advanceSequences("v_had_one")};
    RETURN v_current;
  END`,
);
