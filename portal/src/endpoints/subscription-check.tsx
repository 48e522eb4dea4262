import { useQuery } from "@tanstack/react-query";
import { type ReactNode, useMemo } from "react";
import { api } from "../api/client.js";
import { SYSTEM_TENANT } from "../api/names.js";
import { useCatalog } from "../api/queries.js";
import { useTenant } from "../shell/access.js";
import { findStrays, type Stray } from "./stray-subscriptions.js";

const RECENT_EVENTS = 200;
const FRESH_MS = 60_000;

/**
 * The subscriptions that match nothing in the catalog. The catalog is optional, so an empty one flags nothing, and a
 * type that was recently published counts as known even if the catalog lacks it.
 */
export function useStrays(subscriptions: readonly string[]): Stray[] {
  const tenant = useTenant().id;
  const catalog = useCatalog().data;
  // The list is new at each render, and its text is not.
  const listed = subscriptions.join(" ");
  const strays = useMemo(() => {
    // The catalog describes the operator's product, and not the server's own alerts.
    if (!catalog?.length || tenant === SYSTEM_TENANT || listed === "") return [];
    const types = catalog.map(({ name }) => name);
    return findStrays(listed.split(" "), types);
  }, [catalog, tenant, listed]);
  const recent = useQuery({
    queryKey: ["recent-types", tenant],
    async queryFn({ signal }) {
      const { data } = await api.events.list(tenant, { limit: RECENT_EVENTS }, { signal });
      return data.filter(({ test }) => !test).map(({ type }) => type);
    },
    staleTime: FRESH_MS,
    enabled: strays.length > 0,
  });
  if (recent.isPending) return [];
  return strays.filter(({ subscription }) => !recent.data?.some((type) => covers(subscription, type)));
}

function covers(subscription: string, type: string): boolean {
  return /[.:]\*$/.test(subscription) ? type.startsWith(subscription.slice(0, -1)) : type === subscription;
}

export function StrayText({ stray: { subscription, nearest } }: { stray: Stray }): ReactNode {
  return (
    <>
      <code>{subscription}</code> matches no event type in the catalog.{" "}
      {nearest !== null && (
        <>
          Did you mean <code>{nearest}</code>?
        </>
      )}
    </>
  );
}
