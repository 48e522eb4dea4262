import { type ReactNode, useMemo, useState } from "react";
import { formatCount } from "../text/format.js";
import { indent, tokens } from "../text/json-layout.js";
import { CopyButton } from "./copy.js";
import { Literal } from "./literal.js";
import { SegmentedControl } from "./segmented-control.js";

/** Longer JSON is neither highlighted nor indented: an element for each token would stall the page. */
const MAX_HIGHLIGHTED_LENGTH = 100_000;
/** Laying out a megabyte of text takes the browser seconds, so the rest is shown only on request. */
const MAX_SHOWN_LENGTH = 100_000;

export interface CodeProps {
  label: string;
  /** The text that the copy button copies. It is also what is shown, unless there are children. */
  text: string;
  tools?: ReactNode;
  /** Long lines scroll sideways and do not wrap, as source code needs. */
  lines?: boolean;
  children?: ReactNode;
}

export function Code({ label, text, tools, lines, children }: CodeProps): ReactNode {
  const [whole, setWhole] = useState(false);
  const content = children ?? text;
  const long = typeof content === "string" && content.length > MAX_SHOWN_LENGTH;
  const shown = long && !whole ? content.slice(0, MAX_SHOWN_LENGTH) : content;
  return (
    <figure className={lines ? "code lines" : "code"} aria-label={label}>
      <figcaption>
        <span>{label}</span>
        {tools}
        <CopyButton text={text} what={label.toLowerCase()} />
      </figcaption>
      {/* biome-ignore lint/a11y/noNoninteractiveTabindex: it scrolls, so the keyboard must reach it */}
      <pre tabIndex={0}>{typeof shown === "string" ? <Literal text={shown} /> : shown}</pre>
      {long && (
        <p className="code-note muted small">
          {!whole && `These are the first ${formatCount(MAX_SHOWN_LENGTH)} characters. Copying gives all of them. `}
          <button type="button" className="link" onClick={() => setWhole(!whole)}>
            {whole ? "Show less" : "Show all"}
          </button>
        </p>
      )}
    </figure>
  );
}

function kindOf(token: string, next: string | undefined): string | null {
  if (token.startsWith('"')) return next === ":" ? "json-name" : "json-string";
  return /^[\w-]/.test(token) ? "json-literal" : null;
}

function highlight(text: string): ReactNode[] {
  const all = tokens(text);
  const parts: ReactNode[] = [];
  let shown = 0;
  for (const [index, { token, start }] of all.entries()) {
    const kind = kindOf(token, all[index + 1]?.token);
    if (!kind) continue;
    parts.push(
      text.slice(shown, start),
      <span key={start} className={kind}>
        <Literal text={token} />
      </span>,
    );
    shown = start + token.length;
  }
  return [...parts, text.slice(shown)];
}

export interface JsonProps {
  label: string;
  text: string;
  /** Shows the text exactly as it is stored, with a switch to indent it. Default: always indented. */
  exact?: boolean;
  /** What that switch calls the text as it is stored. */
  exactLabel?: string;
}

/** Highlighted JSON. The copy button always gives the text as it is stored, even while it is shown indented. */
export function Json({ label, text, exact = false, exactLabel = "As published" }: JsonProps): ReactNode {
  const [view, setView] = useState(exact ? "exact" : "indented");
  const small = text.length <= MAX_HIGHLIGHTED_LENGTH;
  const shown = useMemo(() => (small ? highlight(view === "exact" ? text : indent(text)) : text), [small, text, view]);
  const options = { exact: exactLabel, indented: "Indented" };
  const tools = exact && small && (
    <SegmentedControl<string> label="Layout" options={options} value={view} onChange={setView} />
  );
  return (
    <Code label={label} text={text} tools={tools}>
      {shown}
    </Code>
  );
}
