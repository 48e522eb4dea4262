import { parseDecimal } from "./number.js";
import { elements, kindOf, members, type Span, stringOf, textOf } from "./read.js";

/**
 * A text that two values share exactly when they mean the same: white space, escapes, the spelling of numbers and the
 * order of names make no difference. It recurses, and reads a value once for each level: bound the depth first.
 */
export function canonical(bytes: Buffer, span: Span): string {
  switch (kindOf(bytes, span)) {
    case "string":
      return JSON.stringify(stringOf(bytes, span));
    case "number": {
      const { sign, digits, exponent } = parseDecimal(textOf(bytes, span));
      return `${sign}.${digits}e${exponent}`;
    }
    case "array":
      return `[${elements(bytes, span).map((element) => canonical(bytes, element))}]`;
    case "object": {
      const last = [...new Map(members(bytes, span))];
      return `{${last.map(([name, value]) => `${JSON.stringify(name)}:${canonical(bytes, value)}`).sort()}}`;
    }
    default:
      return textOf(bytes, span);
  }
}
