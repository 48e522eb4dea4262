import { BookOpen, Pencil, Plus, Trash2 } from "lucide-react";
import { type ReactNode, useRef, useState } from "react";
import type { EventType } from "../../../src/sdk/client/index.js";
import { api } from "../api/client.js";
import { useCatalog } from "../api/queries.js";
import { useParameters } from "../shell/location.js";
import { Button, IconButton } from "../ui/button.js";
import { Card } from "../ui/card.js";
import { FormDialog } from "../ui/form.js";
import { PageHeader } from "../ui/page-header.js";
import { SearchBox } from "../ui/search.js";
import { Empty, Loaded } from "../ui/states.js";
import { EventTypeForm } from "./event-type-form.js";
import { TypeDetails } from "./type-details.js";

function TypeActions({ type }: { type: EventType }): ReactNode {
  const [open, setOpen] = useState<"edit" | "remove" | null>(null);
  const close = (): void => setOpen(null);
  return (
    <div className="row">
      <Button icon={Pencil} onClick={() => setOpen("edit")}>
        Edit
      </Button>
      <IconButton kind="plain" icon={Trash2} label="Remove" onClick={() => setOpen("remove")} />
      {open === "edit" && <EventTypeForm type={type} onClose={close} />}
      {open === "remove" && (
        <FormDialog
          title={`Remove ${type.name}?`}
          action="Remove"
          danger
          onClose={close}
          submit={() => api.eventTypes.delete(type.name)}
        >
          <p>Its description, schema and example are deleted. Events of this type are still accepted and sent.</p>
        </FormDialog>
      )}
    </div>
  );
}

function TypeCard({ type, editable }: { type: EventType; editable: boolean }): ReactNode {
  return (
    <Card title={type.name} actions={editable && <TypeActions type={type} />}>
      <TypeDetails type={type} />
    </Card>
  );
}

function CatalogBrowser({ types, editable }: { types: EventType[]; editable: boolean }): ReactNode {
  const [parameters, change] = useParameters();
  const [search, setSearch] = useState("");
  const detail = useRef<HTMLDivElement>(null);
  const found = types.filter(({ name, description }) =>
    [name, description].join(" ").toLowerCase().includes(search.toLowerCase()),
  );
  const shown = types.find(({ name }) => name === parameters.get("type")) ?? types[0];

  function show(type: string): void {
    change({ type });
    if ((detail.current?.getBoundingClientRect().top ?? 0) > innerHeight / 2) detail.current?.scrollIntoView();
  }

  return (
    <div className="browser">
      <div className="card">
        <div className="toolbar">
          <SearchBox label="Search the catalog" value={search} onChange={setSearch} />
        </div>
        <ul className="choices" aria-label="Event types">
          {found.map((type) => (
            <li key={type.name}>
              <button type="button" aria-current={type === shown} onClick={() => show(type.name)}>
                <strong className="truncate">{type.name}</strong>
                <span className="sub truncate">{type.description}</span>
              </button>
            </li>
          ))}
          {found.length === 0 && <li className="padded muted">No event type matches.</li>}
        </ul>
      </div>
      <div ref={detail}>{shown && <TypeCard key={shown.name} type={shown} editable={editable} />}</div>
    </div>
  );
}

export function CatalogPage({ editable }: { editable: boolean }): ReactNode {
  const query = useCatalog();
  const [adding, setAdding] = useState(false);
  const add = editable && (
    <Button kind="primary" icon={Plus} onClick={() => setAdding(true)}>
      Add event type
    </Button>
  );
  return (
    <>
      <PageHeader title="Event catalog" actions={add}>
        {editable
          ? "The event types that your customers choose from."
          : "The events that you can listen to, and the data that each carries."}
      </PageHeader>
      <Loaded query={query}>
        {(types) =>
          types.length > 0 ? (
            <CatalogBrowser types={types} editable={editable} />
          ) : (
            <div className="card">
              <Empty icon={BookOpen} title="The catalog is empty">
                Events are sent whether or not they are listed here.
              </Empty>
            </div>
          )
        }
      </Loaded>
      {adding && <EventTypeForm onClose={() => setAdding(false)} />}
    </>
  );
}
