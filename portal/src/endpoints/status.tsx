import { useMutation } from "@tanstack/react-query";
import type { ReactNode } from "react";
import type { Endpoint } from "../../../src/sdk/client/index.js";
import { api } from "../api/client.js";
import { Badge } from "../ui/badge.js";
import { toast, toastFailure } from "../ui/toast.js";
import { statusLabel } from "./endpoint-text.js";

export function StatusBadge({ endpoint }: { endpoint: Endpoint }): ReactNode {
  const [label, tone] = statusLabel(endpoint);
  return <Badge tone={tone}>{label}</Badge>;
}

export function useStatusChange(endpoint: Endpoint): { change(status: "active" | "paused"): void; busy: boolean } {
  const { mutate, isPending } = useMutation({
    mutationFn: (status: "active" | "paused") => api.endpoints.update(endpoint.tenant, endpoint.id, { status }),
    onSuccess: ({ status }) => toast(status === "paused" ? "Endpoint paused" : "Endpoint is active"),
    onError: toastFailure,
  });
  return { change: mutate, busy: isPending };
}
