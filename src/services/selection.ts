import type { SelectQueryBuilder } from "kysely";
import type { Tables } from "../store/tables.js";

/** A SELECT from the tables `From` that returns rows of type `R`, and to which more clauses can be added. */
export type Selection<From extends keyof Tables, R> = SelectQueryBuilder<Tables, From, R>;
