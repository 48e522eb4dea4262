import { KeyRound, Plus, SearchX } from "lucide-react";
import { type ReactNode, useState } from "react";
import type { ApiKey } from "../../../src/sdk/client/index.js";
import { api } from "../api/client.js";
import { useParameters } from "../shell/location.js";
import { Chips } from "../ui/badge.js";
import { Button } from "../ui/button.js";
import { FormDialog } from "../ui/form.js";
import { PageHeader } from "../ui/page-header.js";
import { Empty, Loaded } from "../ui/states.js";
import { type Column, Pager, Table } from "../ui/table.js";
import { Time } from "../ui/time.js";
import { ApiKeyForm } from "./api-key-form.js";
import { NamedRowBar, useKeyPages } from "./named-row.js";

function NameCell({ apiKey }: { apiKey: ApiKey }): ReactNode {
  return (
    <>
      <strong className="truncate">{apiKey.name || "Unnamed key"}</strong>
      <code className="sub truncate">{apiKey.hint}</code>
      <span className="sub narrow-only verbatim">{[apiKey.tenant ?? "All tenants", ...apiKey.scopes].join(" · ")}</span>
    </>
  );
}

function columnsFor(revoke: (key: ApiKey) => void): Column<ApiKey>[] {
  const button = (row: ApiKey): ReactNode => (
    <Button aria-label={`Revoke ${row.name || row.hint}`} onClick={() => revoke(row)}>
      Revoke
    </Button>
  );
  return [
    { title: "Key", className: "grow", cell: (row) => <NameCell apiKey={row} /> },
    { title: "Scopes", className: "hide-on-phone capped", cell: (row) => <Chips names={row.scopes} /> },
    {
      title: "Tenant",
      className: "hide-on-phone capped",
      cell: (row) => <span className="truncate">{row.tenant ?? "All tenants"}</span>,
    },
    {
      title: "Created",
      className: "hide-on-phone muted hide-on-tablet",
      cell: (row) => <Time at={row.created_at} precision="date" />,
    },
    { title: "Actions", className: "hide-title", cell: button },
  ];
}

export function ApiKeysPage(): ReactNode {
  const [query, paging] = useKeyPages("api-keys", api.apiKeys.list, ({ id }) => id);
  const named = useParameters()[0].has("key");
  const [creating, setCreating] = useState(false);
  const [revoking, setRevoking] = useState<ApiKey | null>(null);
  const create = (
    <Button kind="primary" icon={Plus} onClick={() => setCreating(true)}>
      Create key
    </Button>
  );
  const none = named ? (
    <Empty icon={SearchX} title="No key has this id">
      It may have been revoked.
    </Empty>
  ) : (
    <Empty icon={KeyRound} title="No API keys yet">
      Create one for your application, so that it need not hold the admin token.
    </Empty>
  );
  return (
    <>
      <PageHeader title="API keys" actions={create}>
        Credentials for your own services, each limited to its scopes.
      </PageHeader>
      <NamedRowBar parameter="key" />
      <div className="card">
        <Loaded query={query}>
          {({ data }) =>
            data.length > 0 ? <Table label="API keys" columns={columnsFor(setRevoking)} rows={data} /> : none
          }
        </Loaded>
        <Pager paging={paging} />
      </div>
      {creating && <ApiKeyForm onClose={() => setCreating(false)} />}
      {revoking && (
        <FormDialog
          title="Revoke this key?"
          action="Revoke key"
          danger
          onClose={() => setRevoking(null)}
          submit={() => api.apiKeys.revoke(revoking.id)}
        >
          <p>
            Requests made with <strong>{revoking.name || revoking.hint}</strong> will be refused. This cannot be undone.
          </p>
        </FormDialog>
      )}
    </>
  );
}
