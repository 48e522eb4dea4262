import { Eye, EyeOff, Terminal } from "lucide-react";
import { type ReactNode, useMemo, useState } from "react";
import {
  type AttemptRequest,
  curlCommand,
  type DeliveryDetail,
  type SigningKeyUse,
} from "../../../src/sdk/client/index.js";
import { api } from "../api/client.js";
import { useApiQuery } from "../api/queries.js";
import { useTenant } from "../shell/access.js";
import { Button } from "../ui/button.js";
import { Facts } from "../ui/card.js";
import { CopyButton } from "../ui/copy.js";
import { Notice } from "../ui/notice.js";
import { Loaded } from "../ui/states.js";
import { Time } from "../ui/time.js";
import { RequestParts } from "./request-view.js";

const ID_NAMES: Record<SigningKeyUse["kind"], string> = {
  secret: "Fingerprint",
  key_pair: "Public key",
  installation: "Key id",
};

function Accuracy({ request: { exact, sent, notes } }: { request: AttemptRequest }): ReactNode {
  const exactTitle = sent ? "Exactly what was sent" : "Exactly what was prepared";
  return (
    <Notice tone={exact ? "info" : "warn"} title={exact ? exactTitle : "This may differ from what was sent"}>
      {notes.join(" ")}
    </Notice>
  );
}

function SigningKey({ signer: { kind, description, id, grace_until } }: { signer: SigningKeyUse }): ReactNode {
  return (
    <p>
      {description}
      {grace_until && (
        <>
          {" "}
          (until <Time at={grace_until} precision="minute" />)
        </>
      )}
      {id && (
        <span className="key-id muted">
          {ID_NAMES[kind]} <code>{id}</code>
        </span>
      )}
    </p>
  );
}

function Curl({ request, body }: { request: AttemptRequest; body: string }): ReactNode {
  const command = useMemo(() => curlCommand({ ...request, body }), [request, body]);
  return (
    <>
      <div className="row">
        <CopyButton labelled text={command} what="as curl" icon={Terminal} />
      </div>
      <p className="muted">
        The command is for sh or bash. If the signature covers a time, your server may refuse it as too old.
        {request.masked_headers.length > 0 && " Each *** in the headers is a hidden value, which you must fill in."}
      </p>
    </>
  );
}

function LoadedRequest({ delivery, number }: { delivery: DeliveryDetail; number: number }): ReactNode {
  const tenant = useTenant().id;
  const query = useApiQuery(["attempt-request", tenant, delivery.id, number, delivery.event_erased], (options) =>
    api.deliveries.request(tenant, delivery.id, number, options),
  );
  return (
    <Loaded query={query}>
      {(request) => {
        // biome-ignore lint/suspicious/noArrayIndexKey: keys may have no id, and their order never changes
        const signers = request.signed_by.map((signer, index) => <SigningKey key={index} signer={signer} />);
        return (
          <>
            <Accuracy request={request} />
            {request.body !== null && <Curl request={request} body={request.body} />}
            <RequestParts request={request} />
            {signers.length > 0 && <Facts facts={{ "Signed by": <div className="stack tight">{signers}</div> }} />}
          </>
        );
      }}
    </Loaded>
  );
}

/** A request's body may hold personal data, so it is not fetched until the user asks to see it. */
export function RequestOfAttempt(props: { delivery: DeliveryDetail; number: number }): ReactNode {
  const [shown, setShown] = useState(false);
  return (
    <>
      <div className="row">
        <Button icon={shown ? EyeOff : Eye} onClick={() => setShown(!shown)}>
          {shown ? "Hide request" : "Show request"}
        </Button>
      </div>
      {shown && <LoadedRequest {...props} />}
    </>
  );
}
