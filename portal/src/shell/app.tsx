import { QueryClientProvider } from "@tanstack/react-query";
import { Activity, type ReactNode, useCallback, useEffect, useState } from "react";
import { Router } from "wouter";
import { REFRESH_MS, useApiQuery } from "../api/queries.js";
import { createQueryClient } from "../api/query-client.js";
import { OneTimeSecrets } from "../ui/one-time-secret.js";
import { Loaded } from "../ui/states.js";
import { MeContext } from "./access.js";
import { routeFor, withTenant } from "./address.js";
import { ErrorBoundary } from "./error-boundary.js";
import { useExpiry } from "./expiry.js";
import { usePath, useRoute } from "./location.js";
import { NoSession } from "./no-session.js";
import { loadMe } from "./portal-link.js";
import { OperatorPortal, TenantPortal } from "./routes.js";
import { useSession } from "./session.js";
import { StandaloneScreen, WrongCredential } from "./standalone-screens.js";

function Portal(): ReactNode {
  // Polled, so that a page that polls nothing else still learns of a revocation.
  const query = useApiQuery(["me"], loadMe, { refreshMs: REFRESH_MS.slow });
  const me = query.data?.me;
  const { token } = useSession();
  useExpiry(query.data?.token === token ? me : undefined, query.refetch);
  const hrefOf = useCallback((route: string) => `#${withTenant(route, me?.tenant ?? null)}`, [me?.tenant]);
  if (!me) {
    return (
      <StandaloneScreen title="Opening the portal">
        <Loaded query={query}>{() => null}</Loaded>
      </StandaloneScreen>
    );
  }
  const tenant = me.scopes.includes("webhooks:read") ? me.tenant : null;
  if (me.kind !== "admin" && tenant === null) return <WrongCredential />;
  return (
    <MeContext value={me}>
      <Router hook={usePath} hrefs={hrefOf}>
        {tenant === null ? <OperatorPortal /> : <TenantPortal id={tenant} />}
      </Router>
    </MeContext>
  );
}

/** Each session gets a cache of its own, so that nothing read for one tenant is shown to the next. */
function SignedIn(): ReactNode {
  const [client] = useState(createQueryClient);
  const { token } = useSession();
  const [readWith, setReadWith] = useState(token);
  useEffect(() => {
    if (token === readWith) return;
    setReadWith(token);
    void client.invalidateQueries();
  }, [client, token, readWith]);
  return (
    <QueryClientProvider client={client}>
      <ErrorBoundary>
        <Portal />
      </ErrorBoundary>
    </QueryClientProvider>
  );
}

export function App(): ReactNode {
  const { token, holder, ended, generation } = useSession();
  const route = useRoute();
  const isUsable = token !== null && !ended && (holder === null || routeFor(holder.tenant, route) !== null);
  // After expiry the portal is hidden and not removed, so that a renewal brings back what the user had typed.
  const isKept = token !== null && ended !== "refused";
  return (
    <>
      {isKept && (
        <Activity mode={isUsable ? "visible" : "hidden"}>
          <SignedIn key={generation} />
        </Activity>
      )}
      {!isUsable && <NoSession />}
      <OneTimeSecrets />
    </>
  );
}
