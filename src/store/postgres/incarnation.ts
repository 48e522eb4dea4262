import { DRAINING } from "../nodes.js";
import { routine } from "./routine.js";
import { advanceSequences } from "./sequences.js";

/*
 * An incarnation is a stretch of the database's life in which it cannot have lost a commit. A failover, a restore, a
 * move and even a restart each begin a new one, since from the inside they cannot be told apart.
 *
 * The present one is recorded in a row of `cursors`, as a hash of three things. The server's start time differs on a
 * promoted standby or a restored disk. The database's oid differs in a copy made from a template. The id of the
 * transaction that wrote the row differs after pg_restore or logical replication.
 */

/** "hwin": the first half of an advisory lock's key. The second tells installations in one database apart. */
const LOCK = 0x6877696e;

/** 52 bits, which a JavaScript number holds exactly. */
function fingerprint(writtenBy: string): string {
  return `hashtextextended(concat_ws(':', extract(epoch FROM pg_postmaster_start_time()),
    (SELECT oid FROM pg_database WHERE datname = current_database()), ${writtenBy}), 0) >> 12`;
}

const RETURN_IF_RECORDED = `
  SELECT position INTO v_current FROM cursors WHERE name = 'incarnation' AND position = ${fingerprint("xmin")};
  IF FOUND THEN RETURN v_current; END IF;`;

/**
 * Returns the present incarnation, and runs before every commit, transaction and renewal. The database checks for
 * itself because a node behind PgBouncer can be moved to another server without seeing an error.
 *
 * The first call in a new incarnation voids what nodes remember from the last. Sequences skip ahead, so that the key
 * of a lost row is not given to another. Every lease token is replaced, so that each node must read its lanes again,
 * and until it has, no other node hands it more.
 */
export const INCARNATION = routine(
  "incarnation",
  "() RETURNS bigint",
  `DECLARE
    v_current bigint;
    v_had_one boolean;
  BEGIN
    ${RETURN_IF_RECORDED}
    PERFORM pg_advisory_xact_lock(${LOCK}, 'cursors'::regclass::oid::integer);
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
