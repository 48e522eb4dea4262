import type { ReactNode } from "react";
import type { Attempt, Delivery } from "../../../src/sdk/client/index.js";
import { NONE } from "../text/format.js";
import { Badge, type Tone } from "../ui/badge.js";

const STATUSES: Record<Delivery["status"], [label: string, tone: Tone]> = {
  pending: ["Pending", "info"],
  delivered: ["Delivered", "good"],
  dead: ["Dead", "bad"],
  cancelled: ["Cancelled", "neutral"],
};

export function DeliveryBadge({ delivery: { status, error } }: { delivery: Delivery }): ReactNode {
  const [label, tone] = status === "pending" && error ? (["Retrying", "warn"] as const) : STATUSES[status];
  return <Badge tone={tone}>{label}</Badge>;
}

/** The HTTP status or, if no response came, the error code as words: "DNS timeout" for `dns_timeout`. */
export function responseLabel({ http_status, error }: Pick<Attempt, "http_status" | "error">): string {
  return String(
    http_status ?? error?.code.replaceAll("_", " ").replace(/^(dns|tls|https)\b/, (word) => word.toUpperCase()) ?? NONE,
  );
}
