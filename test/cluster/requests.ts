// The requests that tests hold in a database proxy. None depends on how the query builder spells its SQL: a request is
// known by the function that it calls, by its verb and table, or by what a trigger saw it do.
import { COMMIT } from "../../src/store/postgres/commit.js";
import type { StatementMatcher } from "./database-proxy.js";

/** A statement that starts with this verb and names all these tables. */
export function statementOn(verb: "select" | "insert" | "update" | "delete", ...tables: string[]): StatementMatcher {
  return {
    description: `a statement that would ${verb} rows of ${tables.join(" and ")}`,
    matches(statement) {
      const words = statement.toLowerCase().split(/\W+/);
      return words[0] === verb && tables.every((table) => words.includes(table));
    },
  };
}

export const END_OF_TRANSACTION: StatementMatcher = {
  description: "COMMIT",
  matches: (statement) => statement === "COMMIT",
};

/** The one call that stores a batch of events and outcomes. */
export const BATCH_COMMIT: StatementMatcher = {
  description: "a batch of events or outcomes",
  matches: (statement) => statement.includes(`.${COMMIT.label}_`),
};

export const LISTEN: StatementMatcher = {
  description: "LISTEN",
  matches: (statement) => statement.startsWith("LISTEN"),
};

export const LEASE_RENEWAL = statementOn("update", "nodes");
/** The first query of each search for lanes to claim. */
export const WAKEUP_POLL = statementOn("select", "wakeups");
