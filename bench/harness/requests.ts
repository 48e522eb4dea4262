import type { Api } from "./api.js";
import { EVENT_TYPE, numberOffsets, writeNumber } from "./payload.js";

interface RequestOptions {
  api: Pick<Api, "port" | "token">;
  /** Requests are spread over these tenants round-robin. */
  tenants: readonly string[];
  data: string;
  /** Events per request. More than one uses the batch route. */
  batch: number;
}

/**
 * Builds each tenant's request once. The returned function copies the next one and writes event numbers into the copy.
 */
export function createRequests({ api, tenants, data, batch }: RequestOptions): (issue: () => number) => Buffer {
  const templates = tenants.map((tenant) => {
    const fields = `"type":"${EVENT_TYPE}","data":${data}`;
    const [path, body] =
      batch === 1
        ? [`/v1/tenants/${tenant}/events`, `{${fields}}`]
        : ["/v1/events/batch", `{"events":[${Array(batch).fill(`{"tenant":"${tenant}",${fields}}`).join(",")}]}`];
    const head = [
      `POST ${path} HTTP/1.1`,
      `host: 127.0.0.1:${api.port}`,
      `authorization: Bearer ${api.token}`,
      "content-type: application/json",
      `content-length: ${Buffer.byteLength(body)}`,
    ];
    const bytes = Buffer.from(`${head.join("\r\n")}\r\n\r\n${body}`);
    return { bytes, offsets: numberOffsets(bytes) };
  });
  let requestCount = 0;
  return (issue: () => number): Buffer => {
    const template = templates[requestCount++ % templates.length];
    if (!template) throw new Error("A load needs at least one tenant.");
    const request = Buffer.from(template.bytes);
    for (const offset of template.offsets) writeNumber(request, offset, issue());
    return request;
  };
}
