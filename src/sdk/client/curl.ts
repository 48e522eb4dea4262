// Writes a request as a curl command for POSIX shells.

export interface CurlRequest {
  method: string;
  url: string;
  /** By name in lower case. */
  headers: Record<string, string>;
  body: string;
}

/** curl works these out itself, so they stay right if the URL or the body is edited. */
const COMPUTED_HEADERS = ["host", "content-length"];
/** curl adds these unless it is told not to. */
const DEFAULT_HEADERS = ["accept", "expect"];
/** The body is written on lines of about this length, since a terminal may drop the end of a long pasted line. */
const LINE_LENGTH = 500;

const SHORT_ESCAPES: Record<string, string> = { "\\": "\\\\", "\n": "\\n", "\r": "\\r", "\t": "\\t" };

/** Inside single quotes, the shell interprets nothing but the closing quote. */
function quote(text: string): string {
  return `'${text.replaceAll("'", "'\\''")}'`;
}

/** How each byte is written for `printf %b`. The result is printable ASCII, which no terminal or clipboard alters. */
const BYTE_TEXTS = /* @__PURE__ */ Array.from({ length: 256 }, (_, byte) => {
  const character = String.fromCharCode(byte);
  return SHORT_ESCAPES[character] ?? (/[ -~]/.test(character) ? character : `\\0${byte.toString(8).padStart(3, "0")}`);
});

function printfArguments(body: string): string[] {
  const lines: string[] = [];
  let line = "";
  for (const byte of new TextEncoder().encode(body)) {
    if (line.length >= LINE_LENGTH) {
      lines.push(line);
      line = "";
    }
    line += BYTE_TEXTS[byte];
  }
  return [...lines, line].map(quote);
}

function headerOptions(headers: Record<string, string>): string[] {
  // To curl, `name:` removes a header, and `name;` sends it without a value.
  const given = Object.entries(headers)
    .filter(([name]) => !COMPUTED_HEADERS.includes(name))
    .map(([name, value]) => (value === "" ? `${name};` : `${name}: ${value}`));
  const removed = DEFAULT_HEADERS.filter((name) => !Object.hasOwn(headers, name)).map((name) => `${name}:`);
  return [...given, ...removed].map((header) => `--header ${quote(header)}`);
}

/**
 * A command that sends the same URL, headers and body. The body is piped from the shell's own `printf`. As an argument
 * of curl it would be limited in size, and would be taken for a file's name if it began with `@`.
 */
export function curlCommand({ method, url, headers, body }: CurlRequest): string {
  return [
    `printf %b ${printfArguments(body).join(" \\\n  ")}`,
    `| curl --include --http1.1 --globoff --path-as-is --request ${quote(method)}`,
    `--url ${quote(url)}`,
    ...headerOptions(headers),
    "--data-binary @-",
  ].join(" \\\n  ");
}
