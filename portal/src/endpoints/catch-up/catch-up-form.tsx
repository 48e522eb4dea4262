import { useMutation, useQueryClient } from "@tanstack/react-query";
import { type FormEvent, type ReactNode, useState } from "react";
import type { CatchUpCounts, Endpoint, EndpointStats, Task } from "../../../../src/sdk/client/index.js";
import { api } from "../../api/client.js";
import { errorMessage } from "../../api/errors.js";
import { useApiQuery } from "../../api/queries.js";
import { formatCount, NONE, pluralize } from "../../text/format.js";
import { Button } from "../../ui/button.js";
import { Checkbox, FieldGroup } from "../../ui/field.js";
import { Notice } from "../../ui/notice.js";
import { latestTaskKey } from "./latest-task.js";
import { usePeriodFields } from "./period-fields.js";

type Kind = keyof CatchUpCounts;

const KINDS: Record<Kind, [label: string, hint: string]> = {
  retrying: ["Waiting", "Being retried or held back. They are sent now."],
  dead: ["Dead", "They ran out of retries, or waited too long."],
  missed: ["Missed", "Never sent to this endpoint, though they match it now."],
};
const ALL_KINDS = Object.keys(KINDS) as Kind[];

interface KindFieldsProps {
  counts: CatchUpCounts | null | undefined;
  include: Kind[];
  onChange(include: Kind[]): void;
}

function KindFields({ counts, include, onChange }: KindFieldsProps): ReactNode {
  const toggle = (kind: Kind): void => onChange(ALL_KINDS.filter((each) => include.includes(each) !== (each === kind)));
  return (
    <FieldGroup name="include" label="What to send">
      {ALL_KINDS.map((kind) => (
        <Checkbox
          key={kind}
          checked={include.includes(kind)}
          onChange={() => toggle(kind)}
          label={
            <span className="row spread">
              {KINDS[kind][0]} <strong>{counts ? formatCount(counts[kind]) : NONE}</strong>
            </span>
          }
          hint={KINDS[kind][1]}
        />
      ))}
    </FieldGroup>
  );
}

function totalText(total: number): string {
  if (total === 0) return "There is nothing to send. Try a longer period, or more kinds.";
  return `${pluralize(total, "event")} will be sent. Each keeps its id, so your server can ignore a repeat.`;
}

function cautionFor({ status, health }: Endpoint): string | null {
  if (status === "disabled") return "This also re-enables the endpoint, so check first that your server is back.";
  return health.state === "healthy" ? null : "The latest attempt failed, so check first that your server is back.";
}

export interface CatchUpFormProps {
  endpoint: Endpoint;
  stats: EndpointStats | undefined;
  onStarted(task: Task): void;
  onClose(): void;
}

export function CatchUpForm({ endpoint, stats, onStarted, onClose }: CatchUpFormProps): ReactNode {
  const { tenant, id, status } = endpoint;
  const queries = useQueryClient();
  const [period, periodFields] = usePeriodFields(stats?.undelivered.since ?? null);
  const [include, setInclude] = useState(ALL_KINDS);
  const [resume, setResume] = useState(true);
  // All kinds are counted at once, so changing the kinds needs no request.
  const count = useApiQuery(
    ["catch-up-count", tenant, id, period],
    async (options) => period && api.tasks.catchUp(tenant, id, { ...period, dry_run: true }, options),
    { gcTime: 0 },
  );
  const counts = count.data;
  const total = counts ? include.reduce((sum, kind) => sum + counts[kind], 0) : null;
  const resumes = status === "paused" && resume;

  const start = useMutation({
    async mutationFn() {
      const task = await api.tasks.catchUp(tenant, id, { ...period, include });
      queries.setQueryData(latestTaskKey(endpoint), task);
      onStarted(task);
      // Resuming comes second, or the waiting deliveries would be on their way before the task could count them.
      if (resumes) await api.endpoints.update(tenant, id, { status: "active" });
    },
  });

  function submit(event: FormEvent): void {
    event.preventDefault();
    if (total && !start.isPending) start.mutate();
  }

  const caution = cautionFor(endpoint);
  const error = start.error ?? count.error;
  const action = status === "disabled" ? "Re-enable and catch up" : resumes ? "Resume and catch up" : "Catch up";
  return (
    <form className="form catch-up-form" onSubmit={submit}>
      <div className="dialog-body stack">
        {periodFields}
        <KindFields counts={counts} include={include} onChange={setInclude} />
        {counts && counts.dead < (stats?.undelivered.dead ?? 0) && (
          <p className="hint">
            The endpoint's other dead deliveries are outside this period, or their events were erased or belong to
            another environment.
          </p>
        )}
        {status === "paused" && (
          <Checkbox
            label="Resume the endpoint"
            hint="Nothing is sent while it is paused."
            checked={resume}
            onChange={() => setResume(!resume)}
          />
        )}
        <p role="status">{total === null ? count.isFetching && period && "Counting…" : totalText(total)}</p>
        {caution && <p className="muted">{caution}</p>}
      </div>
      <div className="dialog-footer">
        {error && (
          <Notice tone="bad" alert action={count.error && <Button onClick={() => count.refetch()}>Count again</Button>}>
            {errorMessage(error)}
          </Notice>
        )}
        <Button onClick={onClose}>Cancel</Button>
        <Button type="submit" kind="primary" busy={start.isPending} aria-disabled={!total}>
          {action}
        </Button>
      </div>
    </form>
  );
}
