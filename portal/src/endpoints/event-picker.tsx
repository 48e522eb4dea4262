import { type ReactNode, useState } from "react";
import type { EventType } from "../../../src/sdk/client/index.js";
import { Chips } from "../ui/badge.js";
import { Checkbox, FieldGroup, VERBATIM } from "../ui/field.js";
import { SearchBox } from "../ui/search.js";
import { SegmentedControl } from "../ui/segmented-control.js";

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

/**
 * Chooses an endpoint's subscriptions. Those ticked in the catalog are submitted as `events`. Those that the catalog
 * does not list are edited as text, and submitted as `other_events`.
 */
export function EventPicker({ catalog, initial }: { catalog: EventType[]; initial: readonly string[] }): ReactNode {
  const listed = new Set(catalog.flatMap((type) => [type.name, wildcardOf(type)]));
  const [scope, setScope] = useState<"all" | "some">(initial.includes("*") ? "all" : "some");
  const [chosen, setChosen] = useState(new Set(initial.filter((name) => listed.has(name))));
  const [others, setOthers] = useState(initial.filter((name) => name !== "*" && !listed.has(name)).join(", "));

  function toggle(name: string): void {
    const next = new Set(chosen);
    if (!next.delete(name)) next.add(name);
    setChosen(next);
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
        onChange={setScope}
      />
      {(scope === "all" ? ["*"] : [...chosen]).map((name) => (
        <input key={name} type="hidden" name="events" value={name} />
      ))}
      {scope === "some" && catalog.length > 0 && <CatalogList catalog={catalog} chosen={chosen} toggle={toggle} />}
      {scope === "some" && chosen.size > 0 && <Chips names={[...chosen]} max={12} />}
      {scope === "some" && (
        <input
          {...VERBATIM}
          name="other_events"
          aria-label={typed}
          placeholder={typed}
          value={others}
          onChange={(event) => setOthers(event.target.value)}
        />
      )}
    </FieldGroup>
  );
}
