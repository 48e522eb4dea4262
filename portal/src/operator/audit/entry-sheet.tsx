import type { ReactNode } from "react";
import { Link } from "wouter";
import type { AuditEntry } from "../../../../src/sdk/client/index.js";
import { Facts } from "../../ui/card.js";
import { Json } from "../../ui/code.js";
import { Id } from "../../ui/copy.js";
import { Dialog } from "../../ui/dialog.js";
import { Time } from "../../ui/time.js";
import { describeAction, describeActor, targetRoute } from "./words.js";

export function EntrySheet({ entry, onClose }: { entry: AuditEntry; onClose(): void }): ReactNode {
  const { action, actor, tenant, target, detail, request_id, created_at } = entry;
  const { name, note } = describeActor(entry);
  const route = targetRoute(entry);
  const who = (
    <>
      {name} <span className="sub">{note}</span>
    </>
  );
  return (
    <Dialog title={describeAction(action)} shape="sheet" onClose={onClose}>
      <div className="dialog-body stack">
        <Facts
          facts={{
            Who: who,
            When: <Time at={created_at} />,
            Tenant:
              tenant && (action === "tenant.deleted" ? tenant : <Link href={`/tenants/${tenant}`}>{tenant}</Link>),
            Target: route ? <Link href={route}>{target}</Link> : target,
            Action: <code>{action}</code>,
            Actor: <Id value={actor} what="actor" />,
            Request: request_id && <Id value={request_id} what="request id" />,
          }}
        />
        {detail && <Json label="Details" text={JSON.stringify(detail)} />}
      </div>
    </Dialog>
  );
}
