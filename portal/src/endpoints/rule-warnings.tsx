import type { ReactNode } from "react";
import type { Endpoint } from "../../../src/sdk/client/index.js";
import { jsonText } from "../api/json-text.js";
import { useMayWrite } from "../shell/access.js";
import { SheetLink } from "../shell/sheet.js";
import { Notice } from "../ui/notice.js";
import type { RuleField } from "./edit-link.js";
import { MAX_PATHS_SHOWN, matchCountText, UnknownPathText, useMatchCount } from "./match-count.js";
import { StrayText, useStrays } from "./subscription-check.js";

function Warning({ field, title, children }: { field: RuleField; title: string; children: ReactNode }): ReactNode {
  const edit = useMayWrite() && (
    <SheetLink sheet="edit" id={field} className="button plain">
      Change its {field}
    </SheetLink>
  );
  return (
    <Notice tone="warn" title={title} action={edit}>
      {children}
    </Notice>
  );
}

function SubscriptionWarning({ endpoint }: { endpoint: Endpoint }): ReactNode {
  const strays = useStrays(endpoint.events.includes("*") ? [] : endpoint.events);
  if (strays.length === 0) return null;
  return (
    <Warning field="events" title="It listens to events that may never come">
      {strays.map((stray) => (
        <p key={stray.subscription}>
          <StrayText stray={stray} />
        </p>
      ))}
    </Warning>
  );
}

function FilterWarning({ endpoint, filter }: { endpoint: Endpoint; filter: string }): ReactNode {
  const { data } = useMatchCount({ events: endpoint.events, environment: endpoint.environment, filter }, true);
  // A filter that lets events through may well name a rare field. Only a likely typo is worth a warning then.
  const paths = data?.unknown_paths.filter(({ suggestion }) => suggestion !== null || data.matched === 0) ?? [];
  if (!data || paths.length === 0) return null;
  return (
    <Warning field="filter" title="Its filter may be wrong">
      {paths.slice(0, MAX_PATHS_SHOWN).map((unknown) => (
        <p key={unknown.path}>
          <UnknownPathText unknown={unknown} />
        </p>
      ))}
      {data.subscribed > 0 && <p>{matchCountText(data)}</p>}
    </Warning>
  );
}

/** Warns of a saved endpoint's subscriptions and filter paths that match nothing. */
export function RuleWarnings({ endpoint }: { endpoint: Endpoint }): ReactNode {
  if (endpoint.status === "revoked") return null;
  const filter = jsonText(endpoint, "filter");
  return (
    <>
      <SubscriptionWarning endpoint={endpoint} />
      {filter && <FilterWarning endpoint={endpoint} filter={filter} />}
    </>
  );
}
