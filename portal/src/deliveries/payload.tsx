import { Eye, EyeOff } from "lucide-react";
import { type ReactNode, useState } from "react";
import { rawOf } from "../../../src/sdk/client/index.js";
import { api } from "../api/client.js";
import { useApiQuery } from "../api/queries.js";
import { useTenant } from "../shell/access.js";
import { Button } from "../ui/button.js";
import { Json } from "../ui/code.js";
import { Loaded } from "../ui/states.js";

function EventData({ eventId }: { eventId: string }): ReactNode {
  const tenant = useTenant().id;
  const query = useApiQuery(
    ["event-data", tenant, eventId],
    async (options) => rawOf(await api.events.get(tenant, eventId, options), "data").text,
  );
  return <Loaded query={query}>{(text) => <Json exact label="Event data" text={text} />}</Loaded>;
}

/** A payload may hold personal data, so it is not fetched until the user asks to see it. */
export function Payload({ eventId, hasFieldSelection }: { eventId: string; hasFieldSelection: boolean }): ReactNode {
  const [shown, setShown] = useState(false);
  return (
    <section className="stack tight">
      <div className="row spread">
        <h3>Event data</h3>
        <Button icon={shown ? EyeOff : Eye} onClick={() => setShown(!shown)}>
          {shown ? "Hide payload" : "Show payload"}
        </Button>
      </div>
      {shown && (
        <>
          <p className="muted">
            This is the data as it was published. To check a signature, use the body of an attempt's request instead.
            {hasFieldSelection && " The endpoint is sent only its selected fields."}
          </p>
          <EventData eventId={eventId} />
        </>
      )}
    </section>
  );
}
