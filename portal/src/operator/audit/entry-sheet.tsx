import { SearchX } from "lucide-react";
import type { ReactNode } from "react";
import { Link } from "wouter";
import type { AuditEntry } from "../../../../src/sdk/client/index.js";
import { api } from "../../api/client.js";
import { useApiQuery } from "../../api/queries.js";
import { Facts } from "../../ui/card.js";
import { Json } from "../../ui/code.js";
import { Id } from "../../ui/copy.js";
import { Dialog } from "../../ui/dialog.js";
import { Empty, Loaded } from "../../ui/states.js";
import { Time } from "../../ui/time.js";
import { describeAction, describeActor, targetRoute } from "./words.js";

function EntryFacts({ entry }: { entry: AuditEntry }): ReactNode {
  const { action, actor, tenant, target, detail, request_id, created_at } = entry;
  const { name, note } = describeActor(entry);
  const route = targetRoute(entry);
  const who = (
    <>
      {name} <span className="sub">{note}</span>
    </>
  );
  return (
    <>
      <Facts
        facts={{
          Who: who,
          When: <Time at={created_at} />,
          Tenant: tenant && (action === "tenant.deleted" ? tenant : <Link href={`/tenants/${tenant}`}>{tenant}</Link>),
          Target: route ? <Link href={route}>{target}</Link> : target,
          Action: <code>{action}</code>,
          Actor: <Id value={actor} what="actor" />,
          Request: request_id && <Id value={request_id} what="request id" />,
        }}
      />
      {detail && <Json label="Details" text={JSON.stringify(detail)} />}
    </>
  );
}

/** Fetches the entry, since its address must work whichever page of the log is shown. */
export function EntrySheet({ id, onClose }: { id: string; onClose(): void }): ReactNode {
  const query = useApiQuery(["audit-entry", id], (options) => api.auditLog({ id }, options));
  const entry = query.data?.data[0];
  return (
    <Dialog title={entry ? describeAction(entry.action) : "Audit log entry"} shape="sheet" onClose={onClose}>
      <div className="dialog-body stack">
        <Loaded query={query}>
          {() => (entry ? <EntryFacts entry={entry} /> : <Empty icon={SearchX} title="No entry has this id" />)}
        </Loaded>
      </div>
    </Dialog>
  );
}
