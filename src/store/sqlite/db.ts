import {
  type BinaryOperationNode,
  type CompiledQuery,
  OperatorNode,
  PrimitiveValueListNode,
  type QueryResult,
  SqliteAdapter,
  SqliteIntrospector,
  SqliteQueryCompiler,
} from "kysely";
import { createDb, type Session } from "../driver.js";
import type { Db } from "../store.js";
import { restoreBuffers } from "./channel.js";
import type { SqliteThread } from "./thread.js";

const MAX_INLINE_LIST_VALUES = 4;

/**
 * Passes a long `in` list as one JSON parameter. Otherwise every length of list would be a different prepared
 * statement, and better-sqlite3 frees a statement's memory only at a full garbage collection, which is rare in the
 * worker.
 */
class ListCompiler extends SqliteQueryCompiler {
  protected override visitBinaryOperation(node: BinaryOperationNode): void {
    const { leftOperand, operator, rightOperand: list } = node;
    const isIn = OperatorNode.is(operator) && operator.operator === "in";
    if (!isIn || !PrimitiveValueListNode.is(list) || list.values.length <= MAX_INLINE_LIST_VALUES) {
      super.visitBinaryOperation(node);
      return;
    }
    this.visitNode(leftOperand);
    this.append(" in (select value from json_each(");
    this.appendValue(JSON.stringify(list.values));
    this.append("))");
  }
}

/** A Kysely instance whose queries run in the worker thread. */
export function sqliteDb(thread: SqliteThread): Db {
  async function query<R>({ sql, parameters }: Pick<CompiledQuery, "sql" | "parameters">): Promise<QueryResult<R>> {
    const result = await thread.call<QueryResult<R>>({ op: "query", sql, parameters });
    restoreBuffers(result.rows);
    return result;
  }
  return createDb({
    createAdapter: () => new SqliteAdapter(),
    createIntrospector: (db) => new SqliteIntrospector(db),
    createQueryCompiler: () => new ListCompiler(),
    connect: async (): Promise<Session> => ({
      query,
      begin: () => query({ sql: "BEGIN", parameters: [] }),
      rollback: () => thread.call({ op: "rollback" }),
      release: await thread.acquire(),
    }),
  });
}
