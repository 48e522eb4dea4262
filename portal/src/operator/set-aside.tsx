import { useMutation } from "@tanstack/react-query";
import { RotateCcw, Trash2 } from "lucide-react";
import { type ReactNode, useState } from "react";
import type { SetAsideRow } from "../../../src/sdk/client/index.js";
import { api } from "../api/client.js";
import { usePages } from "../api/paging.js";
import { REFRESH_MS } from "../api/queries.js";
import { NONE, pluralize } from "../text/format.js";
import { Button, IconButton } from "../ui/button.js";
import { FormDialog } from "../ui/form.js";
import { Loaded } from "../ui/states.js";
import { type Column, Pager, Table } from "../ui/table.js";
import { Time } from "../ui/time.js";
import { toast, toastFailure } from "../ui/toast.js";

/** The rows that an action applies to. */
type Selection = "all" | { id: string };

function RowCell({ row }: { row: SetAsideRow }): ReactNode {
  return (
    <>
      <strong className="truncate">{row.type ?? `Row ${row.id}`}</strong>
      <span className="sub verbatim">{row.reason}</span>
    </>
  );
}

/** The rows that a source could not publish. They stay in its database until they are retried or discarded. */
export function SetAside({ source }: { source: string }): ReactNode {
  const [query, paging] = usePages(
    ["set-aside", source],
    (page, options) => api.sources.listSetAside(source, page, options),
    REFRESH_MS.slow,
  );
  const [discarding, setDiscarding] = useState<Selection | null>(null);
  const retry = useMutation({
    mutationFn: (rows: Selection) =>
      rows === "all" ? api.sources.retryAll(source) : api.sources.retryRow(source, rows.id),
    onSuccess: ({ count }) => toast(`${pluralize(count, "row")} queued again`),
    onError: toastFailure,
  });
  const discard = (rows: Selection): Promise<unknown> =>
    rows === "all" ? api.sources.discardAll(source) : api.sources.discardRow(source, rows.id);
  const actions = ({ id }: SetAsideRow): ReactNode => (
    <span className="row">
      <IconButton icon={RotateCcw} label={`Retry row ${id}`} onClick={() => retry.mutate({ id })} />
      <IconButton icon={Trash2} label={`Discard row ${id}`} onClick={() => setDiscarding({ id })} />
    </span>
  );
  const columns: Column<SetAsideRow>[] = [
    { title: "Event", className: "grow", cell: (row) => <RowCell row={row} /> },
    {
      title: "Tenant",
      className: "hide-on-phone capped",
      cell: (row) => <span className="truncate">{row.tenant ?? NONE}</span>,
    },
    { title: "Set aside", className: "hide-on-phone muted", cell: (row) => <Time at={row.set_aside_at} /> },
    { title: "Actions", className: "hide-title", cell: actions },
  ];
  return (
    <>
      <div className="toolbar ruled">
        <h3>Rows set aside</h3>
        <Button className="push" busy={retry.isPending} onClick={() => retry.mutate("all")}>
          Retry all
        </Button>
        <Button onClick={() => setDiscarding("all")}>Discard all</Button>
      </div>
      <Loaded query={query}>
        {({ data }) => <Table label={`Rows set aside in ${source}`} columns={columns} rows={data} />}
      </Loaded>
      <Pager paging={paging} />
      {discarding && (
        <FormDialog
          title={discarding === "all" ? "Discard all rows set aside?" : "Discard this row?"}
          action="Discard"
          danger
          onClose={() => setDiscarding(null)}
          submit={() => discard(discarding)}
        >
          <p>What is discarded is deleted from {source}, and never sent. This cannot be undone.</p>
        </FormDialog>
      )}
    </>
  );
}
