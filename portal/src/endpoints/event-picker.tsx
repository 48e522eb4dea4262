import { type ReactNode, useRef, useState } from "react";
import type { EventType } from "../../../src/sdk/client/index.js";
import { Chips } from "../ui/badge.js";
import { Checkbox, FieldGroup, VERBATIM } from "../ui/field.js";
import { Notice } from "../ui/notice.js";
import { SearchBox } from "../ui/search.js";
import { SegmentedControl } from "../ui/segmented-control.js";
import { useSettled } from "../ui/settled.js";
import { StrayText, useStrays } from "./subscription-check.js";
import { Suggestion } from "./suggestion.js";

/** The wildcard that covers a type: `invoice.*` for `invoice.paid`, and "" for a name with no prefix. */
function wildcardOf({ name }: EventType): string {
  const prefix = /^[^.:]+[.:]/.exec(name)?.[0];
  return prefix ? `${prefix}*` : "";
}

interface ListProps {
  catalog: EventType[];
  chosen: ReadonlySet<string>;
  toggle(name: string): void;
}

function CatalogList({ catalog, chosen, toggle }: ListProps): ReactNode {
  const [search, setSearch] = useState("");
  const found = catalog.filter(({ name, description }) =>
    [name, description].join(" ").toLowerCase().includes(search.toLowerCase()),
  );
  return (
    <div className="picker">
      <SearchBox label="Search the catalog" value={search} onChange={setSearch} />
      <div className="picker-list">
        {[...Map.groupBy(found, wildcardOf)].map(([family, types]) => (
          <div key={family} className="picker-family">
            {family && (
              <Checkbox
                label={<code>{family}</code>}
                hint="These, and any added later"
                checked={chosen.has(family)}
                onChange={() => toggle(family)}
              />
            )}
            <div className={family && "picker-members"}>
              {types.map(({ name, description }) => (
                <Checkbox
                  key={name}
                  label={<code>{name}</code>}
                  hint={description}
                  checked={chosen.has(name) || chosen.has(family)}
                  disabled={chosen.has(family)}
                  onChange={() => toggle(name)}
                />
              ))}
            </div>
          </div>
        ))}
        {found.length === 0 && <p className="muted">No event type matches.</p>}
      </div>
    </div>
  );
}

/** An endpoint's subscriptions, as the picker's controls hold them. */
export interface Choice {
  scope: "all" | "some";
  /** Those that are ticked in the catalog. */
  chosen: ReadonlySet<string>;
  /** Those that the catalog does not list, which are edited as text. */
  others: string;
}

export function choiceOf(subscriptions: readonly string[], catalog: EventType[]): Choice {
  const listed = new Set(catalog.flatMap((type) => [type.name, wildcardOf(type)]));
  return {
    scope: subscriptions.includes("*") ? "all" : "some",
    chosen: new Set(subscriptions.filter((name) => listed.has(name))),
    others: subscriptions.filter((name) => name !== "*" && !listed.has(name)).join(", "),
  };
}

function namesIn(text: string): string[] {
  return [...new Set(text.split(/[\s,]+/).filter(Boolean))];
}

export function subscriptionsOf({ scope, chosen, others }: Choice): string[] {
  return scope === "all" ? ["*"] : [...new Set([...chosen, ...namesIn(others)])];
}

/** The text box for subscriptions, which flags those that match nothing whenever typing pauses. */
function TypedNames({
  label,
  text,
  onChange,
}: {
  label: string;
  text: string;
  onChange(text: string): void;
}): ReactNode {
  const input = useRef<HTMLInputElement>(null);
  const names = namesIn(text);
  const strays = useStrays(useSettled(text) ? names : []);

  function replace(subscription: string, nearest: string): void {
    onChange(names.map((name) => (name === subscription ? nearest : name)).join(", "));
    input.current?.focus();
  }

  return (
    <div className="checked-field">
      <input
        {...VERBATIM}
        ref={input}
        aria-label={label}
        placeholder={label}
        value={text}
        onChange={(event) => onChange(event.target.value)}
      />
      <div className="stack tight" aria-live="polite">
        {strays.map((stray) => {
          const { subscription, nearest } = stray;
          const fix = nearest !== null && <Suggestion name={nearest} onUse={() => replace(subscription, nearest)} />;
          return (
            <Notice key={subscription} tone="warn" action={fix}>
              <StrayText stray={stray} />
            </Notice>
          );
        })}
      </div>
    </div>
  );
}

export interface EventPickerProps {
  catalog: EventType[];
  choice: Choice;
  onChange(choice: Choice): void;
}

/** Chooses an endpoint's subscriptions, which are submitted as `events`. */
export function EventPicker({ catalog, choice, onChange }: EventPickerProps): ReactNode {
  const { scope, chosen, others } = choice;

  function toggle(name: string): void {
    const next = new Set(chosen);
    if (!next.delete(name)) next.add(name);
    onChange({ ...choice, chosen: next });
  }

  const hint =
    scope === "all"
      ? "Every type, including those added later."
      : "Separate typed names with commas. A prefix ends in .*";
  const typed = catalog.length > 0 ? "Other types or prefixes" : "Types or prefixes";
  return (
    <FieldGroup name="events" label="Events" hint={hint}>
      <SegmentedControl
        label="Events to send"
        options={{ all: "All events", some: "Selected events" }}
        value={scope}
        onChange={(next) => onChange({ ...choice, scope: next })}
      />
      {subscriptionsOf(choice).map((name) => (
        <input key={name} type="hidden" name="events" value={name} />
      ))}
      {scope === "some" && catalog.length > 0 && <CatalogList catalog={catalog} chosen={chosen} toggle={toggle} />}
      {scope === "some" && chosen.size > 0 && <Chips names={[...chosen]} max={12} />}
      {scope === "some" && (
        <TypedNames label={typed} text={others} onChange={(text) => onChange({ ...choice, others: text })} />
      )}
    </FieldGroup>
  );
}
