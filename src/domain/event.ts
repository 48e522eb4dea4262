/** An event as it is stored, and as a profile renders it. */
export interface WebhookEvent {
  id: string;
  type: string;
  environment: string;
  occurredAt: number;
  /** The text of a JSON object. */
  attributes: string | null;
  /** One JSON value in UTF-8, exactly as published. */
  data: Buffer;
  /** Set by profiles whose ids are content addresses. */
  nonce: string | null;
  test: boolean;
}

/** What an envelope may say about the tenant. */
export interface TenantView {
  id: string;
  /** The text of a JSON object. */
  attributes: string;
}

export type DeliveryStatus = "pending" | "delivered" | "dead" | "cancelled";
export type EndpointStatus = "active" | "paused" | "disabled" | "revoked";
