import { Search } from "lucide-react";
import { type ReactNode, useEffect, useEffectEvent, useState } from "react";

const DEBOUNCE_MS = 250;

export interface SearchBoxProps {
  label: string;
  value: string;
  /** Called with the trimmed text once typing pauses. */
  onChange(value: string): void;
  /** The id of a datalist. */
  list?: string;
}

export function SearchBox({ label, value, onChange, list }: SearchBoxProps): ReactNode {
  const [draft, setDraft] = useState<string | null>(null);
  const commit = useEffectEvent((text: string) => {
    onChange(text.trim());
    // Untrimmed text stays in the box: the user may have paused between two words, as in "Acme ".
    if (text === text.trim()) setDraft(null);
  });
  useEffect(() => {
    if (draft === null) return;
    const timer = setTimeout(() => commit(draft), DEBOUNCE_MS);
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
