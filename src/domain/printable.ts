/** Controls (C0, DEL and C1), line and paragraph separators, direction overrides, and halves of surrogate pairs. */
const UNPRINTABLE = /[\p{Cc}\p{Cs}\p{Bidi_Control}\u2028\u2029]/gu;
const SHORT_ESCAPES: Record<string, string> = { "\n": "\\n", "\r": "\\r", "\t": "\\t" };

/**
 * Text that cannot move a terminal's cursor, change its state, start a line or reorder one: such characters are shown
 * as escapes. They are JSON's own, so a line of compact JSON still means the same afterwards.
 */
export function printable(text: string): string {
  return text.replace(
    UNPRINTABLE,
    (character) => SHORT_ESCAPES[character] ?? `\\u${character.charCodeAt(0).toString(16).padStart(4, "0")}`,
  );
}
