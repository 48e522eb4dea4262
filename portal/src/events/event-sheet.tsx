import { Eraser } from "lucide-react";
import { type ReactNode, useState } from "react";
import { type EventDetail, rawOf } from "../../../src/sdk/client/index.js";
import { api } from "../api/client.js";
import { jsonText } from "../api/json-text.js";
import { useApiQuery } from "../api/queries.js";
import { useMe, useTenant } from "../shell/access.js";
import { CopyLinkButton } from "../shell/share.js";
import { Button } from "../ui/button.js";
import { Facts } from "../ui/card.js";
import { Json } from "../ui/code.js";
import { Id } from "../ui/copy.js";
import { Dialog } from "../ui/dialog.js";
import { Notice } from "../ui/notice.js";
import { Loaded } from "../ui/states.js";
import { Time } from "../ui/time.js";
import { EraseDialog } from "./erase-dialog.js";
import { EventRouting } from "./event-routing.js";

function Payload({ event, onErase }: { event: EventDetail; onErase(): void }): ReactNode {
  const mayErase = useMe().scopes.includes("tenants:write") && !event.erased_at;
  const attributes = jsonText(event, "attributes");
  return (
    <section className="stack tight">
      <div className="row spread">
        <h3>Payload</h3>
        {mayErase && (
          <Button icon={Eraser} onClick={onErase}>
            Erase payload
          </Button>
        )}
      </div>
      {event.erased_at ? (
        <Notice tone="neutral" title="This payload was erased" alert>
          The operator erased it on <Time at={event.erased_at} precision="minute" />. It cannot be shown or sent again.
        </Notice>
      ) : (
        <Json exact label="Event data" text={rawOf(event, "data").text} />
      )}
      {attributes && <Json exact label="Attributes" text={attributes} />}
    </section>
  );
}

function EventFacts({ event }: { event: EventDetail }): ReactNode {
  const occurredApart = Math.abs(Date.parse(event.occurred_at) - Date.parse(event.created_at)) >= 1000;
  return (
    <Facts
      facts={{
        "Event id": <Id value={event.id} what="event id" />,
        Published: <Time at={event.created_at} />,
        Occurred: occurredApart && <Time at={event.occurred_at} />,
        Environment: event.environment !== "default" && event.environment,
      }}
    />
  );
}

export function EventSheet({ id, onClose }: { id: string; onClose(): void }): ReactNode {
  const tenant = useTenant().id;
  const query = useApiQuery(["event", tenant, id], (options) => api.events.get(tenant, id, options));
  const [erasing, setErasing] = useState(false);
  const share = <CopyLinkButton route={`/events?${new URLSearchParams({ event: id })}`} />;
  return (
    <>
      <Dialog title={query.data?.type ?? "Event"} shape="sheet" tools={share} onClose={onClose}>
        <div className="dialog-body sections">
          <Loaded query={query}>
            {(event) => (
              <>
                <EventFacts event={event} />
                <EventRouting event={event} />
                <Payload event={event} onErase={() => setErasing(true)} />
              </>
            )}
          </Loaded>
        </div>
      </Dialog>
      {erasing && <EraseDialog eventId={id} onClose={() => setErasing(false)} />}
    </>
  );
}
