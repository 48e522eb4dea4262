import { type BinaryOperationNode, OperatorNode, PrimitiveValueListNode, SqliteQueryCompiler } from "kysely";

const MAX_SPELLED_OUT = 4;

/**
 * Passes a long `in` list as one JSON parameter. Otherwise each length of list would be another statement to prepare,
 * and the driver frees a statement's memory only when the thread gets round to a full garbage collection.
 */
export class ListCompiler extends SqliteQueryCompiler {
  protected override visitBinaryOperation(node: BinaryOperationNode): void {
    const { leftOperand, operator, rightOperand: list } = node;
    const isIn = OperatorNode.is(operator) && operator.operator === "in";
    if (!isIn || !PrimitiveValueListNode.is(list) || list.values.length <= MAX_SPELLED_OUT) {
      super.visitBinaryOperation(node);
      return;
    }
    this.visitNode(leftOperand);
    this.append(" in (select value from json_each(");
    this.appendValue(JSON.stringify(list.values));
    this.append("))");
  }
}
