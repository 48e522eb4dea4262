/*
 * A connection sees only one database's tables, but it sees the statistics of all the server's databases. Those tell
 * which databases are worth connecting to. Every role may read them, except for the state of other roles' sessions.
 */

export interface DatabaseActivity {
  name: string;
  /** Changes when a row has been inserted, or a session has run a statement. */
  stamp: string;
  /** True if a commit may not show in the stamp at once: a session is still running a statement, or is hidden. */
  uncertain: boolean;
}

/**
 * A session reports its inserts when it ends, but up to ten seconds late while it stays connected. So the sessions are
 * read too. Hookwright's own are left out, or each look would cause another.
 */
export const ACTIVITY = `
  SELECT datname AS name, concat_ws(' ', tup_inserted, changed_at) AS stamp,
    coalesce(uncertain, false) OR NOT current_setting('track_counts')::boolean AS uncertain
  FROM pg_catalog.pg_stat_database LEFT JOIN (
    SELECT datid, max(state_change) AS changed_at, bool_or(state IS NULL OR state NOT LIKE 'idle%') AS uncertain
    FROM pg_catalog.pg_stat_activity
    WHERE usesysid IS NOT NULL AND application_name IS DISTINCT FROM current_setting('application_name')
    GROUP BY datid
  ) AS sessions USING (datid)`;
