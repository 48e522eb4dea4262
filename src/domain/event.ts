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
  /** A random value for the envelope's `{nonce}`. Null unless the tenant's profile uses that placeholder. */
  nonce: string | null;
  test: boolean;
  /** The W3C trace context of the publish's span, if it was traced. It is no part of the event's content. */
  traceparent?: string;
}

/** The tenant's fields that an envelope template can use. */
export interface TenantView {
  id: string;
  /** The text of a JSON object. */
  attributes: string;
}

export type DeliveryStatus = "pending" | "delivered" | "dead" | "cancelled";
export type EndpointStatus = "active" | "paused" | "disabled" | "revoked";
