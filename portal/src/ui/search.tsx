import { Search } from "lucide-react";
import { type ReactNode, useEffect, useEffectEvent, useState } from "react";

const TYPING_PAUSE_MS = 250;

export interface SearchBoxProps {
  label: string;
  value: string;
  /** Called once typing pauses, without the space that pasting brings. */
  onChange(value: string): void;
  /** The id of a datalist. */
  list?: string;
}

export function SearchBox({ label, value, onChange, list }: SearchBoxProps): ReactNode {
  const [draft, setDraft] = useState<string | null>(null);
  const commit = useEffectEvent((text: string) => {
    onChange(text.trim());
    // A space at the end may be the middle of a name that is still being typed.
    if (text === text.trim()) setDraft(null);
  });
  useEffect(() => {
    if (draft === null) return;
    const timer = setTimeout(() => commit(draft), TYPING_PAUSE_MS);
    return () => clearTimeout(timer);
  }, [draft]);
  return (
    <span className="search">
      <Search aria-hidden />
      <input
        type="search"
        aria-label={label}
        placeholder={label}
        list={list}
        spellCheck={false}
        value={draft ?? value}
        onChange={(event) => setDraft(event.target.value)}
        onBlur={() => draft?.trim() === value && setDraft(null)}
        onKeyDown={(event) => event.key === "Enter" && event.preventDefault()}
      />
    </span>
  );
}
