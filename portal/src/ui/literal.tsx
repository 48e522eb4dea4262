import type { ReactNode } from "react";
import "../styles/literal.css";

/** Characters that change the direction of the text after them. The group makes `split` keep them. */
const DIRECTION_CONTROL = /([\u202a-\u202e\u2066-\u2069])/;
/** Each control takes an element, and too many would stall the page. */
const MAX_PARTS = 2000;

/**
 * Text that must read as it is stored. A direction control is shown as its code, such as U+202E, and has no effect on
 * the text around it. Selecting and copying gives the text unchanged.
 */
export function Literal({ text }: { text: string }): ReactNode {
  const parts = text.split(DIRECTION_CONTROL, MAX_PARTS);
  if (parts.length === 1) return text;
  let end = 0;
  const shown = parts.map((part, index) => {
    end += part.length;
    if (index % 2 === 0) return part;
    return (
      <span key={end} className="direction-control" data-code={`U+${part.charCodeAt(0).toString(16).toUpperCase()}`}>
        {part}
      </span>
    );
  });
  return [...shown, text.slice(end)];
}
