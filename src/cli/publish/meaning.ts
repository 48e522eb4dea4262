import { parseDecimal } from "../../domain/json/number.js";
import { elements, kindOf, members, type Span, stringOf, textOf } from "../../domain/json/read.js";

/**
 * A text that two values share exactly when they mean the same, whatever their white space, escapes, spelling of numbers
 * and order of names. It recurses: bound the depth first.
 *
 * Servers store idempotency keys that are made from this text. It must never change, or a re-run would double its events.
 */
export function meaningOf(bytes: Buffer, span: Span): string {
  switch (kindOf(bytes, span)) {
    case "string":
      return JSON.stringify(stringOf(bytes, span));
    case "number": {
      const { sign, digits, exponent } = parseDecimal(textOf(bytes, span));
      return `${sign}.${digits}e${exponent}`;
    }
    case "array":
      return `[${elements(bytes, span).map((element) => meaningOf(bytes, element))}]`;
    case "object": {
      const last = [...new Map(members(bytes, span))];
      return `{${last.map(([name, value]) => `${JSON.stringify(name)}:${meaningOf(bytes, value)}`).sort()}}`;
    }
    default:
      return textOf(bytes, span);
  }
}
