/** An identity column, and how far its sequence skips after a failover or a restore. */
interface Sequence {
  table: string;
  column: string;
  /** More keys than the writes that were lost can be expected to have used. */
  gap: number;
  /** Skipping stops here, so that it can never use up the keys that are left. */
  skipBelow: number;
  /** An expression for a key that was used although no row has it any more. */
  alsoUsed?: string;
}

const WIDE = { gap: 2 ** 28, skipBelow: 2 ** 52 };

/** A delivery's id has 45 bits for its event and 30 for its endpoint. Skipping may use half of each. */
export const SEQUENCES: readonly Sequence[] = [
  { table: "tenants", column: "key", ...WIDE },
  { table: "endpoints", column: "key", gap: 2 ** 16, skipBelow: 2 ** 29 },
  {
    table: "events",
    column: "seq",
    gap: 2 ** 28,
    skipBelow: 2 ** 44,
    alsoUsed: "(SELECT position FROM cursors WHERE name = 'retention')",
  },
  { table: "api_keys", column: "key", ...WIDE },
  { table: "wakeups", column: "seq", ...WIDE },
  { table: "event_types", column: "key", ...WIDE },
  { table: "signing_keys", column: "key", ...WIDE },
  { table: "notices", column: "seq", ...WIDE },
  { table: "mail", column: "key", ...WIDE },
  { table: "audit_log", column: "key", ...WIDE },
];

function advance({ table, column, gap, skipBelow, alsoUsed = "0" }: Sequence, skip: string): string {
  const sequence = `${table}_${column}_seq`;
  // The table is read before its sequence. The other way round, a concurrent insert would look like a sequence behind.
  return `
    SELECT greatest(max(${column}), ${alsoUsed}) INTO v_next FROM ${table};
    SELECT last_value - (NOT is_called)::integer INTO v_last FROM ${sequence};
    v_next := greatest(v_next, v_last);
    IF ${skip} AND v_next < ${skipBelow} THEN v_next := v_next + ${gap} + floor(random() * ${gap})::bigint; END IF;
    IF v_next > v_last THEN PERFORM setval('${sequence}', v_next); END IF;`;
}

/**
 * A PL/pgSQL block that moves each sequence past the keys in its table: logical replication copies rows and leaves
 * sequences behind. Where the expression `skip` is true, it also leaves a gap. The gap's size is partly random, so
 * that two restores of one backup do not count through the same keys.
 */
export function advanceSequences(skip: string): string {
  return `DECLARE v_next bigint; v_last bigint; BEGIN ${SEQUENCES.map((each) => advance(each, skip)).join("")} END`;
}
