import type { ReactNode } from "react";
import type { AttemptRequest } from "../../../src/sdk/client/index.js";
import { formatCount } from "../text/format.js";
import { Code, Json } from "../ui/code.js";
import "../styles/requests.css";

/** Laying out more text than this would stall the page. */
const MAX_SHOWN_LENGTH = 100_000;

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

function LongText({ label, text }: { label: string; text: string }): ReactNode {
  return (
    <>
      <Code label={label} text={text}>
        {text.slice(0, MAX_SHOWN_LENGTH)}
      </Code>
      {text.length > MAX_SHOWN_LENGTH && (
        <p className="muted">
          These are the first {formatCount(MAX_SHOWN_LENGTH)} characters. The copy button gives all of them.
        </p>
      )}
    </>
  );
}

function Body({ text, bytes }: { text: string; bytes: number }): ReactNode {
  const label = `Body, ${formatCount(bytes)} bytes`;
  if (text.length > MAX_SHOWN_LENGTH) return <LongText label={label} text={text} />;
  return <Json exact exactLabel="Raw" label={label} text={text} />;
}

/** A request's URL, headers, body and signed text. */
export function RequestParts({ request }: { request: ShownRequest }): ReactNode {
  const { method, url, headers, body, signed_text } = request;
  return (
    <div className="stack tight request-parts">
      <Code label="URL" text={url}>
        {method} {url}
      </Code>
      <Headers label="Request headers" headers={headers} />
      {body !== null && <Body text={body} bytes={Number(headers["content-length"])} />}
      {signed_text !== null && <LongText label="Signed text" text={signed_text} />}
    </div>
  );
}
