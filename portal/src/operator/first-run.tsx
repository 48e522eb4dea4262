import { Check } from "lucide-react";
import { type ReactNode, useState } from "react";
import { Link } from "wouter";
import type { FirstRun } from "../../../src/sdk/client/index.js";
import { useEndpoint } from "../api/queries.js";
import { useSession } from "../shell/session.js";
import { Card } from "../ui/card.js";
import { Code } from "../ui/code.js";
import { TextField } from "../ui/field.js";
import { Notice } from "../ui/notice.js";
import { createEndpoint, createTenant, exportToken, listen, publish } from "./first-run-commands.js";
import { routeOf } from "./search/results.js";

const EXAMPLE_TENANT = "acme";
const EXAMPLE_TYPE = "order.paid";
const STEPS = ["Add a tenant", "Give it an endpoint", "Publish an event", "See it delivered"];

/** The token is copied, but not shown, since others may see the screen. */
function TokenCommand(): ReactNode {
  const { token } = useSession();
  return (
    <Code label="Once in each terminal" text={exportToken(token ?? "")} lines>
      {exportToken("••••••••")} <span className="muted"># Use the copy button: it gives your token</span>
    </Code>
  );
}

function TenantStep(): ReactNode {
  return (
    <>
      <p>
        A tenant is one of your customers. <Link href="/tenants">Add one</Link>, or run these commands.
      </p>
      <TokenCommand />
      <Code label="Command that adds a tenant" text={createTenant(EXAMPLE_TENANT)} lines />
    </>
  );
}

function EndpointStep({ tenant }: { tenant: string }): ReactNode {
  const [url, setUrl] = useState("");
  return (
    <>
      <p>
        An endpoint is a URL at which the tenant wants events. Add one in{" "}
        <Link href={`/tenants/${tenant}/endpoints`}>the portal of {tenant}</Link>, or with a command.
      </p>
      <TokenCommand />
      <TextField
        name="url"
        label="Your receiver's URL"
        placeholder="https://"
        inputMode="url"
        hint="Type it to get the command."
        value={url}
        onChange={(event) => setUrl(event.target.value)}
      />
      {url.trim() && <Code label="Command that adds the endpoint" text={createEndpoint(tenant, url.trim())} lines />}
      <p>
        No receiver yet? Run this one on the server's machine, and leave it running. The server must have been started
        with <code>--allow-networks 127.0.0.0/8</code>.
      </p>
      <Code label="Command that starts a receiver" text={listen(tenant)} lines />
    </>
  );
}

function PublishStep({ tenant, endpointId }: { tenant: string; endpointId: string }): ReactNode {
  const endpoint = useEndpoint(tenant, endpointId).data;
  // The event must be one that the endpoint gets: `order.*` becomes `order.paid`.
  const type = endpoint?.events[0]?.replace(/^\*$/, EXAMPLE_TYPE).replace(/\*$/, "paid") ?? EXAMPLE_TYPE;
  const environment = endpoint?.environment === "default" ? undefined : endpoint?.environment;
  return (
    <>
      <p>
        Your product does this whenever something happens. <Link href="/send">Send one by hand</Link>, or run these
        commands.
      </p>
      <TokenCommand />
      {endpoint && <Code label="Command that publishes an event" text={publish(tenant, { type, environment })} lines />}
    </>
  );
}

/** The index of the step to take, and its instructions. */
function nextStep({ tenant, endpoint_id, delivery_id }: FirstRun): [number, ReactNode] {
  if (tenant === null) return [0, <TenantStep key="tenant" />];
  if (endpoint_id === null) return [1, <EndpointStep key="endpoint" tenant={tenant} />];
  if (delivery_id === null) return [2, <PublishStep key="publish" tenant={tenant} endpointId={endpoint_id} />];
  const delivery = routeOf({ kind: "delivery", tenant, id: delivery_id, endpoint_id });
  return [
    3,
    <p key="delivery">
      The receiver has not accepted it yet. <Link href={delivery}>Open the delivery</Link> to see why.
    </p>,
  ];
}

/** `progress` is null once the first run has ended. Only someone who watched it end is told so. */
export function FirstRunGuide({ progress }: { progress: FirstRun | null }): ReactNode {
  const [watched] = useState(progress !== null);
  if (progress === null) {
    return (
      watched && (
        <Notice tone="good" title="Your first webhook was delivered" alert>
          Next, <Link href="/keys">create an API key</Link> for your product, so that it need not hold the admin token.
        </Notice>
      )
    );
  }
  const [current, instructions] = nextStep(progress);
  return (
    <Card title="Deliver your first webhook">
      <ol className="padded first-run">
        {STEPS.map((title, index) => (
          <li key={title} aria-current={index === current ? "step" : undefined}>
            <span className={index < current ? "step-mark tone-good" : "step-mark"}>
              {index < current ? <Check role="img" aria-label="Done" /> : index + 1}
            </span>
            <div className="stack tight">
              <h3>{title}</h3>
              {index === current && instructions}
            </div>
          </li>
        ))}
      </ol>
    </Card>
  );
}
