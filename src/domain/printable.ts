/** Controls (C0, DEL and C1), line and paragraph separators, direction overrides, and halves of surrogate pairs. */
const UNPRINTABLE = /[\p{Cc}\p{Cs}\p{Bidi_Control}\u2028\u2029]/gu;
const SHORT_ESCAPES: Record<string, string> = { "\n": "\\n", "\r": "\\r", "\t": "\\t" };

/**
 * Makes text safe to print on a terminal, by escaping the characters that could move the cursor, change the terminal's
 * state, start a line or reorder one. The escapes are JSON's, so compact JSON still parses to the same value.
 */
export function printable(text: string): string {
  return text.replace(
    UNPRINTABLE,
    (character) => SHORT_ESCAPES[character] ?? `\\u${character.charCodeAt(0).toString(16).padStart(4, "0")}`,
  );
}
