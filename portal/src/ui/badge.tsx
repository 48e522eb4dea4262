import type { ReactNode } from "react";

export type Tone = "good" | "warn" | "bad" | "info" | "neutral";

export function Badge({ tone = "neutral", children }: { tone?: Tone; children: ReactNode }): ReactNode {
  return <span className={`badge tone-${tone}`}>{children}</span>;
}

/** A row of names, such as event types or scopes. Those after the first `max` are shown as "+3 more". */
export function Chips({ names, max = Infinity }: { names: readonly string[]; max?: number }): ReactNode {
  return (
    <span className="chips">
      {names.slice(0, max).map((name) => (
        <code key={name}>{name}</code>
      ))}
      {names.length > max && <span className="muted small">+{names.length - max} more</span>}
    </span>
  );
}
