import type { ReactNode } from "react";

export type Tone = "good" | "warn" | "bad" | "info" | "neutral";

export function Badge({ tone = "neutral", children }: { tone?: Tone; children: ReactNode }): ReactNode {
  return <span className={`badge tone-${tone}`}>{children}</span>;
}

/** Names such as event types and scopes. Past `most`, only their number. */
export function Chips({ names, most = Infinity }: { names: readonly string[]; most?: number }): ReactNode {
  return (
    <span className="chips">
      {names.slice(0, most).map((name) => (
        <code key={name}>{name}</code>
      ))}
      {names.length > most && <span className="muted small">+{names.length - most} more</span>}
    </span>
  );
}
