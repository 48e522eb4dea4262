/** An identity column, and how far its sequence skips after a failover or a restore. */
interface Sequence {
  table: string;
  column: string;
  /** The least number of keys to skip. It is more than the lost writes can be expected to have used. */
  gap: number;
  /** A sequence that has reached this value no longer skips, so that skipping can never exhaust its range. */
  skipBelow: number;
  /** A SQL expression for a key that has been used, although its row may have been deleted. */
  alsoUsed?: string;
}

const DEFAULT_SKIP = { gap: 2 ** 28, skipBelow: 2 ** 52 };

/**
 * A delivery's id has 45 bits for the event's `seq` and 30 for the endpoint's `key`. Those two sequences stop skipping
 * at half of their range.
 */
export const SEQUENCES: readonly Sequence[] = [
  { table: "tenants", column: "key", ...DEFAULT_SKIP },
  { table: "endpoints", column: "key", gap: 2 ** 16, skipBelow: 2 ** 29 },
  {
    table: "events",
    column: "seq",
    gap: 2 ** 28,
    skipBelow: 2 ** 44,
    alsoUsed: "(SELECT position FROM cursors WHERE name = 'retention')",
  },
  { table: "api_keys", column: "key", ...DEFAULT_SKIP },
  { table: "wakeups", column: "seq", ...DEFAULT_SKIP },
  { table: "event_types", column: "key", ...DEFAULT_SKIP },
  { table: "signing_keys", column: "key", ...DEFAULT_SKIP },
  { table: "notices", column: "seq", ...DEFAULT_SKIP },
  { table: "mail", column: "key", ...DEFAULT_SKIP },
  { table: "audit_log", column: "key", ...DEFAULT_SKIP },
  { table: "tasks", column: "key", ...DEFAULT_SKIP },
];

function advance({ table, column, gap, skipBelow, alsoUsed = "0" }: Sequence, skip: string): string {
  const sequence = `${table}_${column}_seq`;
  // Read the table before its sequence. In the other order, a concurrent insert would make the sequence seem behind.
  return `
    SELECT greatest(max(${column}), ${alsoUsed}) INTO v_next FROM ${table};
    SELECT last_value - (NOT is_called)::integer INTO v_last FROM ${sequence};
    v_next := greatest(v_next, v_last);
    IF ${skip} AND v_next < ${skipBelow} THEN v_next := v_next + ${gap} + floor(random() * ${gap})::bigint; END IF;
    IF v_next > v_last THEN PERFORM setval('${sequence}', v_next); END IF;`;
}

/**
 * A PL/pgSQL block that moves each sequence past the keys in its table, because logical replication copies rows but not
 * sequences. If the SQL expression `skip` is true, it also leaves a gap. The gap's size is partly random, so that two
 * restores of the same backup do not assign the same keys.
 */
export function advanceSequences(skip: string): string {
  return `DECLARE v_next bigint; v_last bigint; BEGIN ${SEQUENCES.map((each) => advance(each, skip)).join("")} END`;
}
