import type { ReactNode } from "react";
import type { AttemptRequest } from "../../../src/sdk/client/index.js";
import { formatCount } from "../text/format.js";
import { Code, Json } from "../ui/code.js";
import "../styles/requests.css";

type ShownRequest = Pick<AttemptRequest, "method" | "url" | "headers" | "body" | "signed_text">;

export function Headers({ label, headers }: { label: string; headers: Record<string, string> }): ReactNode {
  const entries = Object.entries(headers);
  return (
    <Code label={label} text={entries.map(([name, value]) => `${name}: ${value}`).join("\n")}>
      {entries.map(([name, value]) => (
        <span key={name} className="header-line">
          <span className="json-name">{name}</span>: {value}
        </span>
      ))}
    </Code>
  );
}

/** A request's URL, headers, body and signed text. */
export function RequestParts({ request }: { request: ShownRequest }): ReactNode {
  const { method, url, headers, body, signed_text } = request;
  const bytes = formatCount(Number(headers["content-length"]));
  return (
    <div className="stack tight request-parts">
      <Code label="URL" text={url}>
        {method} {url}
      </Code>
      <Headers label="Request headers" headers={headers} />
      {body !== null && <Json exact exactLabel="Raw" label={`Body, ${bytes} bytes`} text={body} />}
      {signed_text !== null && <Code label="Signed text" text={signed_text} />}
    </div>
  );
}
