import type { SelectQueryBuilder } from "kysely";
import type { Tables } from "../store/tables.js";

/** A query on those tables that gives rows of `R`, and can still be narrowed. */
export type Selection<From extends keyof Tables, R> = SelectQueryBuilder<Tables, From, R>;
