import type { ReactNode } from "react";
import type { Attempt, Delivery } from "../../../src/sdk/client/index.js";
import { useEndpoint, useProfile } from "../api/queries.js";
import { testVerdict, type Verdict } from "../endpoints/test-verdict.js";
import { useTenant } from "../shell/access.js";
import { NONE } from "../text/format.js";
import { Badge, type Tone } from "../ui/badge.js";

const STATUSES: Record<Delivery["status"], [label: string, tone: Tone]> = {
  pending: ["Pending", "info"],
  delivered: ["Delivered", "good"],
  dead: ["Dead", "bad"],
  cancelled: ["Cancelled", "neutral"],
};

function statusOf({ status, error, test }: Delivery): [label: string, tone: Tone] {
  if (status === "pending" && error) return ["Retrying", "warn"];
  // A test has one attempt, so it is not dead in the sense of having run out of retries.
  return status === "dead" && test ? ["Failed", "bad"] : STATUSES[status];
}

function StatusBadge({ delivery }: { delivery: Delivery }): ReactNode {
  const [label, tone] = statusOf(delivery);
  return <Badge tone={tone}>{label}</Badge>;
}

/** What the answer to a test with a signature of zeros means. Null for any other delivery, and until an answer has come. */
export function useZeroSignatureVerdict(delivery: Delivery): Verdict | null {
  const endpoint = useEndpoint(useTenant().id, delivery.endpoint_id).data;
  const zeroSigned = useProfile(endpoint?.profile)?.test_signature === "zeros";
  const answered = delivery.status !== "pending" && delivery.http_status !== null;
  return delivery.test && zeroSigned && answered ? testVerdict(delivery, true) : null;
}

/** With a signature of zeros, `dead` can be a test's good outcome and `delivered` is its bad one, so neither is shown. */
function TestBadge({ delivery }: { delivery: Delivery }): ReactNode {
  const verdict = useZeroSignatureVerdict(delivery);
  return verdict ? <Badge tone={verdict.tone}>{verdict.label}</Badge> : <StatusBadge delivery={delivery} />;
}

export function DeliveryBadge({ delivery }: { delivery: Delivery }): ReactNode {
  return delivery.test ? <TestBadge delivery={delivery} /> : <StatusBadge delivery={delivery} />;
}

/** The HTTP status or, if no response came, the error code as words: "DNS timeout" for `dns_timeout`. */
export function responseLabel({ http_status, error }: Pick<Attempt, "http_status" | "error">): string {
  return String(
    http_status ?? error?.code.replaceAll("_", " ").replace(/^(dns|tls|https)\b/, (word) => word.toUpperCase()) ?? NONE,
  );
}
