import { QueryClientProvider } from "@tanstack/react-query";
import { type ReactNode, useState } from "react";
import { Router } from "wouter";
import { api } from "../api/client.js";
import { useApiQuery } from "../api/queries.js";
import { createQueryClient } from "../api/query-client.js";
import { Loaded } from "../ui/states.js";
import { MeContext } from "./access.js";
import { FRAMED } from "./brand.js";
import { ErrorBoundary } from "./error-boundary.js";
import { usePath } from "./location.js";
import { OperatorPortal, TenantPortal } from "./routes.js";
import { useSession } from "./session.js";
import { LinkUnusable, SignIn, StandaloneScreen, WrongCredential } from "./standalone-screens.js";

function Portal(): ReactNode {
  const query = useApiQuery(["me"], api.me);
  const me = query.data;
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
      <Router hook={usePath} hrefs={(href) => `#${href}`}>
        {tenant === null ? <OperatorPortal /> : <TenantPortal id={tenant} />}
      </Router>
    </MeContext>
  );
}

/** Each token gets a cache of its own, so that nothing read with one is shown to the next. */
function SignedIn({ token }: { token: string }): ReactNode {
  const [client] = useState(() => createQueryClient(token));
  return (
    <QueryClientProvider client={client}>
      <ErrorBoundary>
        <Portal />
      </ErrorBoundary>
    </QueryClientProvider>
  );
}

export function App(): ReactNode {
  const { token, linked, ended } = useSession();
  if (token !== null && !ended) return <SignedIn key={token} token={token} />;
  return linked || FRAMED ? <LinkUnusable reason={ended} /> : <SignIn refused={ended !== null} />;
}
