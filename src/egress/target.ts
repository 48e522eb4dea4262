import type { EndpointSecrets } from "../secrets/endpoint-secrets.js";
import type { Request } from "./egress.js";

/** The part of a request that is the same for every attempt at one endpoint. Build it once. */
export interface Target extends Pick<Request, "origin" | "path" | "headers"> {
  redact: string[];
}

type Credentials = NonNullable<EndpointSecrets["credentials"]>;

/** A shorter user name beside a password is a word like `api`: hiding it would only garble the excerpt. */
const SHORTEST_SECRET_USERNAME = 8;

/** `url` is as `parseEndpointUrl` gave it. A custom `Authorization` header takes the place of the credentials. */
export function buildTarget(url: string, secrets: Pick<EndpointSecrets, "headers" | "credentials">): Target {
  // Cut, not parsed again, so that the query keeps every character.
  const pathStart = url.indexOf("/", url.indexOf("//") + 2);
  const headers = secrets.headers.flat();
  // A receiver may repeat `Bearer abc` as `abc`.
  const hidden = secrets.headers.flatMap(([, value]) => [value, value.replace(/^[A-Za-z]+ +(?=\S+$)/, "")]);

  if (secrets.credentials) {
    const { username, password } = secrets.credentials;
    const token = basicToken(secrets.credentials);
    if (!secrets.headers.some(([name]) => name.toLowerCase() === "authorization")) {
      headers.push("authorization", `Basic ${token}`);
    }
    const parts = password && username.length < SHORTEST_SECRET_USERNAME ? [password] : [username, password];
    hidden.push(token, ...parts, ...parts.map((part) => percentDecode(part).toString()));
  }
  return {
    origin: pathStart < 0 ? url : url.slice(0, pathStart),
    path: pathStart < 0 ? "/" : url.slice(pathStart),
    headers,
    redact: [...new Set(hidden.filter((text) => text !== "").flatMap(spellings))],
  };
}

/** What follows `Basic `, for credentials as a URL holds them. */
export function basicToken({ username, password }: Credentials): string {
  return percentDecode(`${username}:${password}`).toString("base64");
}

/** To bytes, so that a stray `%` or an escape that is not UTF-8 reaches the receiver as it was meant. */
function percentDecode(text: string): Buffer {
  const bytes = Buffer.from(text).toString("latin1");
  return Buffer.from(
    bytes.replace(/%([0-9a-f]{2})/gi, (_, hex: string) => String.fromCharCode(Number.parseInt(hex, 16))),
    "latin1",
  );
}

/** How an echo looks in plain text, in JSON (where some encoders escape `/`), in a URL and in HTML. */
function spellings(secret: string): string[] {
  const json = JSON.stringify(secret).slice(1, -1);
  const html = secret
    .replaceAll("&", "&amp;")
    .replaceAll("<", "&lt;")
    .replaceAll(">", "&gt;")
    .replaceAll('"', "&quot;");
  return [secret, json, json.replaceAll("/", "\\/"), encodeURIComponent(secret), html];
}
