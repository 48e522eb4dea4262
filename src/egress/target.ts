import type { EndpointSecrets } from "../secrets/endpoint-secrets.js";
import type { Request } from "./egress.js";

/** The part of a request that is the same for every attempt at one endpoint. Build it once. */
export interface Target extends Pick<Request, "origin" | "path" | "headers"> {
  redact: string[];
}

type Credentials = NonNullable<EndpointSecrets["credentials"]>;

/** A shorter header value is a version or a flag, like `2` or `false`: hiding it would only garble the excerpt. */
const MIN_SECRET_VALUE = 6;
/** The same for what is certainly a credential: a password, or the token after `Bearer`. */
const MIN_CREDENTIAL = 3;
/** A shorter user name beside a password is a word like `api`. */
const MIN_SECRET_USERNAME = 8;

/** `url` is as `parseEndpointUrl` gave it. A custom `Authorization` header takes the place of the credentials. */
export function buildTarget(url: string, secrets: Pick<EndpointSecrets, "headers" | "credentials">): Target {
  // Cut, not parsed again, so that the query keeps every character.
  const pathStart = url.indexOf("/", url.indexOf("//") + 2);
  const headers = secrets.headers.flat();
  const hidden = secrets.headers.flatMap(([, value]) => secretsOfHeader(value));

  if (secrets.credentials) {
    const { username, password } = secrets.credentials;
    const token = basicToken(secrets.credentials);
    if (!secrets.headers.some(([name]) => name.toLowerCase() === "authorization")) {
      headers.push("authorization", `Basic ${token}`);
    }
    hidden.push(...secretsOfBasic(token), ...secretsOfLogin(username, password));
  }
  return {
    origin: pathStart < 0 ? url : url.slice(0, pathStart),
    path: pathStart < 0 ? "/" : url.slice(pathStart),
    headers,
    redact: [...new Set(hidden)],
  };
}

/** A receiver may repeat `Bearer abc` as `abc`, and `Basic …` as the name and password that it holds. */
function secretsOfHeader(value: string): string[] {
  const [, scheme = "", token = ""] = /^([A-Za-z]+) +(\S+)$/.exec(value) ?? [];
  const shortestToken = /^(basic|bearer|token)$/i.test(scheme) ? MIN_CREDENTIAL : MIN_SECRET_VALUE;
  return [
    ...(value.length >= MIN_SECRET_VALUE ? [value] : []),
    ...(token.length >= shortestToken ? [token] : []),
    ...(/^basic$/i.test(scheme) ? secretsOfBasic(token) : []),
  ];
}

/** Receivers decode the token as UTF-8 or as Latin-1, and some drop its padding. */
function secretsOfBasic(token: string): string[] {
  const logins = (["utf8", "latin1"] as const).flatMap((encoding) => {
    const [username = "", ...password] = Buffer.from(token, "base64").toString(encoding).split(":");
    return secretsOfLogin(username, password.join(":"));
  });
  return [token, token.replace(/={1,2}$/, ""), ...logins].filter((text) => text.length >= MIN_CREDENTIAL);
}

function secretsOfLogin(username: string, password: string): string[] {
  const nameIsSecret = password.length < MIN_CREDENTIAL || username.length >= MIN_SECRET_USERNAME;
  return (nameIsSecret ? [username, password] : [password]).filter((text) => text.length >= MIN_CREDENTIAL);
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
