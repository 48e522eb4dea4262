import { RefreshCw, SearchX, Upload } from "lucide-react";
import { type ReactNode, useState } from "react";
import type { SigningKey } from "../../../src/sdk/client/index.js";
import { api, serverUrl } from "../api/client.js";
import { useProfiles } from "../api/queries.js";
import { NONE } from "../text/format.js";
import { Badge, Chips } from "../ui/badge.js";
import { Button } from "../ui/button.js";
import { Card, Facts } from "../ui/card.js";
import { CopyButton, Id } from "../ui/copy.js";
import { PageHeader } from "../ui/page-header.js";
import { Empty, Loaded } from "../ui/states.js";
import { type Column, Pager, Table } from "../ui/table.js";
import { Time } from "../ui/time.js";
import { NamedRowBar, useKeyPages } from "./named-row.js";
import { ImportKeyDialog, RotateKeyDialog, WithdrawKeyDialog } from "./signing-key-dialogs.js";

type KeyRow = SigningKey & { id: string };

function StatusBadge({ status }: Pick<SigningKey, "status">): ReactNode {
  return status === "current" ? <Badge tone="good">Signing</Badge> : <Badge>Retired</Badge>;
}

function KeyCell({ row: { kid, public_key, status } }: { row: KeyRow }): ReactNode {
  return (
    <>
      <strong className="truncate">{kid}</strong>
      <span className="row">
        <code className="sub truncate">{public_key}</code>
        <CopyButton text={public_key} what={`public key of ${kid}`} />
      </span>
      <span className="narrow-only">
        <StatusBadge status={status} />
      </span>
    </>
  );
}

function columnsFor(withdraw: (key: SigningKey) => void): Column<KeyRow>[] {
  const button = (row: KeyRow): ReactNode =>
    row.status === "retired" && (
      <Button aria-label={`Withdraw ${row.kid}`} onClick={() => withdraw(row)}>
        Withdraw
      </Button>
    );
  return [
    { title: "Id and public key", className: "grow", cell: (row) => <KeyCell row={row} /> },
    { title: "Status", className: "hide-on-phone", cell: StatusBadge },
    { title: "Added", className: "hide-on-phone muted", cell: (row) => <Time at={row.created_at} precision="date" /> },
    {
      title: "Retired",
      className: "hide-on-phone muted",
      cell: ({ retired_at }) => (retired_at ? <Time at={retired_at} precision="date" /> : NONE),
    },
    { title: "Actions", className: "hide-title", cell: button },
  ];
}

function Usage(): ReactNode {
  const profiles = useProfiles().data?.filter(({ key_source }) => key_source === "installation");
  return (
    <Card title="Where they are used">
      <div className="padded stack">
        <Facts
          facts={{
            Profiles: profiles && <Chips names={profiles.map(({ name }) => name)} />,
            "Public keys": <Id value={serverUrl(".well-known/jwks.json").href} what="address of the public keys" />,
          }}
        />
        <p className="muted">
          Endpoints with any other profile have a secret of their own, which nothing here changes.
        </p>
      </div>
    </Card>
  );
}

export function SigningKeysPage(): ReactNode {
  const [query, paging] = useKeyPages("signing-keys", api.signingKeys.list, ({ kid }) => kid);
  const [opened, setOpened] = useState<"rotate" | "import" | null>(null);
  const [withdrawing, setWithdrawing] = useState<SigningKey | null>(null);
  const actions = (
    <>
      <Button icon={Upload} onClick={() => setOpened("import")}>
        Import
      </Button>
      <Button kind="primary" icon={RefreshCw} onClick={() => setOpened("rotate")}>
        Rotate
      </Button>
    </>
  );
  const table = (keys: SigningKey[]): ReactNode => (
    <Table
      label="Signing keys"
      columns={columnsFor(setWithdrawing)}
      rows={keys.map((key) => ({ ...key, id: key.kid }))}
    />
  );
  return (
    <>
      <PageHeader title="Signing keys" actions={actions}>
        This installation's Ed25519 keys. One signs, and receivers can fetch the public half of all.
      </PageHeader>
      <NamedRowBar parameter="key" />
      <div className="card">
        <Loaded query={query}>
          {({ data }) => (data.length > 0 ? table(data) : <Empty icon={SearchX} title="No key has this id" />)}
        </Loaded>
        <Pager paging={paging} />
      </div>
      <Usage />
      {opened === "rotate" && <RotateKeyDialog onClose={() => setOpened(null)} />}
      {opened === "import" && <ImportKeyDialog onClose={() => setOpened(null)} />}
      {withdrawing && <WithdrawKeyDialog signingKey={withdrawing} onClose={() => setWithdrawing(null)} />}
    </>
  );
}
