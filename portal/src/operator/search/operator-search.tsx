import { Search } from "lucide-react";
import { type FormEvent, type KeyboardEvent, type ReactNode, useEffect, useRef, useState } from "react";
import { VERBATIM } from "../../ui/field.js";
import { ResultList } from "./result-list.js";

const LABEL = "Search for any id or URL";
const DEBOUNCE_MS = 250;
const ARROW_STEPS: Record<string, number> = { ArrowDown: 1, ArrowUp: -1 };

/** The operator's search box. Its text stays out of the address and the history, since a pasted URL may hold a secret. */
export function OperatorSearch(): ReactNode {
  const box = useRef<HTMLFormElement>(null);
  const input = useRef<HTMLInputElement>(null);
  const [typed, setTyped] = useState("");
  const [searched, setSearched] = useState({ text: "", submitted: false });
  const [shown, setShown] = useState(false);
  const text = typed.trim();

  useEffect(() => {
    if (text === searched.text) return;
    const timer = setTimeout(setSearched, DEBOUNCE_MS, { text, submitted: false });
    return () => clearTimeout(timer);
  }, [text, searched.text]);

  // Not on blur, because Safari does not focus a link that is clicked, and the link would be gone before its click.
  useEffect(() => {
    if (!shown) return;
    const listening = new AbortController();
    const hideIfOutside = ({ target }: Event): void => setShown(box.current?.contains(target as Node) ?? false);
    for (const name of ["pointerdown", "focusin"]) document.addEventListener(name, hideIfOutside, listening);
    return () => listening.abort();
  }, [shown]);

  function submit(event: FormEvent): void {
    event.preventDefault();
    setSearched({ text, submitted: true });
    setShown(true);
  }

  function clear(): void {
    setTyped("");
    setSearched({ text: "", submitted: false });
    setShown(false);
    // The page that opens takes the focus only if nothing has it.
    input.current?.blur();
  }

  function moveFocus(event: KeyboardEvent<HTMLFormElement>): void {
    const step = ARROW_STEPS[event.key];
    if (event.key === "Escape" && shown) {
      event.preventDefault();
      input.current?.focus();
      setShown(false);
    } else if (step) {
      event.preventDefault();
      setShown(true);
      const stops = [...event.currentTarget.querySelectorAll<HTMLElement>("input, a, button")];
      stops[stops.indexOf(event.target as HTMLElement) + step]?.focus();
    }
  }

  return (
    <search className="operator-search">
      <form ref={box} onSubmit={submit} onKeyDown={moveFocus}>
        <span className="search">
          <Search aria-hidden />
          <input
            ref={input}
            type="search"
            aria-label={LABEL}
            placeholder={LABEL}
            {...VERBATIM}
            value={typed}
            onChange={(event) => {
              setTyped(event.target.value);
              setSearched({ ...searched, submitted: false });
              setShown(true);
            }}
            onFocus={() => setShown(true)}
          />
        </span>
        {shown && text && searched.text && (
          <section className="search-results" aria-label="Search results">
            <ResultList {...searched} onOpen={clear} />
          </section>
        )}
      </form>
    </search>
  );
}
