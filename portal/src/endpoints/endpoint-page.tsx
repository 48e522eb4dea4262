import { ChevronLeft } from "lucide-react";
import { type ReactNode, useRef, useState } from "react";
import { Link } from "wouter";
import type { Endpoint } from "../../../src/sdk/client/index.js";
import { REFRESH_MS, useEndpoint } from "../api/queries.js";
import { type Period, useEndpointStats } from "../chart/periods.js";
import { DeliveryLog } from "../deliveries/delivery-log.js";
import { useMayWrite, useTenant } from "../shell/access.js";
import { useParameters } from "../shell/location.js";
import { Card } from "../ui/card.js";
import { PageHeader } from "../ui/page-header.js";
import { Loaded } from "../ui/states.js";
import { Activity } from "./activity.js";
import { CatchUpDialog } from "./catch-up/catch-up-dialog.js";
import { useLatestTask } from "./catch-up/latest-task.js";
import { RecentTaskNotice } from "./catch-up/recent-task-notice.js";
import { recoverFocus } from "./catch-up/recover-focus.js";
import { LinkedEndpointForm } from "./edit-link.js";
import { EndpointActions } from "./endpoint-actions.js";
import { EndpointFacts } from "./endpoint-facts.js";
import { endpointName } from "./endpoint-text.js";
import { RuleWarnings } from "./rule-warnings.js";
import { StatusBadge } from "./status.js";
import { StatusNotice } from "./status-notice.js";

interface DetailsProps {
  endpoint: Endpoint;
  catchUpOpen: boolean;
  setCatchUpOpen(open: boolean): void;
}

/** Every count in the banners and the figures comes from one answer, which is polled together with the log. */
function EndpointDetails({ endpoint, catchUpOpen, setCatchUpOpen }: DetailsProps): ReactNode {
  const [period, setPeriod] = useState<Period>("day");
  const statsQuery = useEndpointStats(endpoint, period, REFRESH_MS.fast);
  const stats = statsQuery.data;
  const task = useLatestTask(endpoint);
  const [, change] = useParameters();
  const log = useRef<HTMLDivElement>(null);

  function showInLog(status: string): void {
    setCatchUpOpen(false);
    change({ status, event_id: "", event_type: "", since: "", until: "" });
    // A dialog that closes gives the focus back to its button, so this waits until it has.
    requestAnimationFrame(() => {
      log.current?.querySelector("select")?.focus({ preventScroll: true });
      log.current?.scrollIntoView();
    });
  }

  function closeCatchUp(): void {
    setCatchUpOpen(false);
    // The button that opened the dialog is gone once a catch-up has started, and so cannot get the focus back.
    requestAnimationFrame(recoverFocus);
  }

  const shared = { endpoint, stats, showInLog };
  return (
    <>
      <StatusNotice {...shared} taskRunning={task?.status === "running"} onCatchUp={() => setCatchUpOpen(true)} />
      {task && !catchUpOpen && <RecentTaskNotice key={task.id} {...shared} task={task} />}
      <RuleWarnings endpoint={endpoint} />
      <div className="split">
        <Activity endpoint={endpoint} query={statsQuery} period={period} onPeriod={setPeriod} />
        <EndpointFacts endpoint={endpoint} />
      </div>
      <div ref={log}>
        <Card title="Deliveries">
          <DeliveryLog endpoint={endpoint} chartPeriod={period} />
        </Card>
      </div>
      <LinkedEndpointForm endpoint={endpoint} />
      {catchUpOpen && <CatchUpDialog {...shared} latest={task} onClose={closeCatchUp} />}
    </>
  );
}

export function EndpointPage({ id }: { id: string }): ReactNode {
  const query = useEndpoint(useTenant().id, id, REFRESH_MS.fast);
  const endpoint = query.data;
  const mayWrite = useMayWrite();
  const [catchUpOpen, setCatchUpOpen] = useState(false);
  const back = (
    <Link href="/endpoints" className="back">
      <ChevronLeft aria-hidden /> All endpoints
    </Link>
  );
  return (
    <>
      <PageHeader
        above={back}
        title={endpoint ? endpointName(endpoint) : "Endpoint"}
        badge={endpoint && <StatusBadge endpoint={endpoint} />}
        actions={
          mayWrite &&
          endpoint &&
          endpoint.status !== "revoked" && (
            <EndpointActions endpoint={endpoint} onCatchUp={() => setCatchUpOpen(true)} />
          )
        }
      >
        {endpoint && endpointName(endpoint) !== endpoint.url && (
          <code className="clamped" title={endpoint.url}>
            {endpoint.url}
          </code>
        )}
      </PageHeader>
      <Loaded query={query}>
        {(loaded) => <EndpointDetails endpoint={loaded} catchUpOpen={catchUpOpen} setCatchUpOpen={setCatchUpOpen} />}
      </Loaded>
    </>
  );
}
