import type { ReactNode } from "react";
import { type Endpoint, type EventType, rawJson } from "../../../src/sdk/client/index.js";
import { api } from "../api/client.js";
import { jsonText } from "../api/json-text.js";
import { useApiQuery, useEndpoints } from "../api/queries.js";
import { useTenant } from "../shell/access.js";
import { Json } from "../ui/code.js";
import { Notice } from "../ui/notice.js";
import { Loaded } from "../ui/states.js";

/** A profile in which the tenant gets events, with an endpoint that has it unless it is the tenant's own. */
export interface Format {
  profile: string;
  endpoint?: Endpoint;
}

/** The tenant's profile first, and then any others that its endpoints have. */
export function useFormats(): Format[] {
  const tenant = useTenant();
  const others = useEndpoints(tenant.id).data?.filter(
    ({ profile, status }) => profile !== tenant.profile && status !== "revoked",
  );
  const byProfile = new Map(others?.map((endpoint) => [endpoint.profile, endpoint]));
  return [{ profile: tenant.profile }, ...[...byProfile].map(([profile, endpoint]) => ({ profile, endpoint }))];
}

/** The body that a receiver gets for the type's example. The server renders it as it does a real one. */
export function Envelope({ type, format: { profile, endpoint } }: { type: EventType; format: Format }): ReactNode {
  const tenant = useTenant().id;
  const example = jsonText(type, "example");
  const query = useApiQuery(
    ["envelope", tenant, profile, type.name, example],
    (options) => {
      const event = { type: type.name, data: rawJson(example ?? "{}"), environment: endpoint?.environment };
      const unfiltered = { events: ["*"], filter: null, select: null };
      return api.endpoints.preview(tenant, { endpoint_id: endpoint?.id, endpoint: unfiltered, event }, options);
    },
    { staleTime: Infinity },
  );
  return (
    <Loaded query={query}>
      {({ request }) =>
        request?.body ? (
          <div className="stack tight">
            <Json label="Request body" text={request.body} />
            <p className="muted small">
              {example ? "The example" : "An event with empty data"}, as the format {profile} sends it.
            </p>
          </div>
        ) : (
          <Notice tone="neutral">The format {profile} does not send events of this type.</Notice>
        )
      }
    </Loaded>
  );
}
