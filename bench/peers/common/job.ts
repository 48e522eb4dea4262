/** One event for one endpoint. The envelope is rendered once, at publishing, and the secret stays out of the queue. */
export interface Job {
  endpoint: number;
  id: string;
  body: string;
}

export const QUEUE = "webhooks";
export const CONNECTIONS = 128;
export const ATTEMPTS = 10;
export const FIRST_RETRY_SECONDS = 5;
