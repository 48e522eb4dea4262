import type { EndpointSecrets } from "../secrets/endpoint-secrets.js";
import type { Request } from "./egress.js";

/** The parts of a request that are the same for every attempt at one endpoint. Build it once for each endpoint. */
export interface Target extends Pick<Request, "origin" | "path" | "headers"> {
  redact: string[];
}

type Credentials = NonNullable<EndpointSecrets["credentials"]>;

/**
 * A shorter header value is not redacted. It is probably a version or a flag, like `2` or `false`, and hiding it would
 * only garble the excerpt.
 */
const MIN_SECRET_VALUE_LENGTH = 6;
/** The lower threshold for a value that is certainly a credential: a password, or the token after `Bearer`. */
const MIN_CREDENTIAL_LENGTH = 3;
/** A shorter user name that comes with a password is not redacted. It is probably a common word, like `api`. */
const MIN_SECRET_USERNAME_LENGTH = 8;

/**
 * `url` must come from `parseEndpointUrl`. Credentials from the URL become a Basic `Authorization` header, unless the
 * endpoint has a custom header of that name.
 */
export function buildTarget(url: string, secrets: Pick<EndpointSecrets, "headers" | "credentials">): Target {
  // The URL is sliced, because parsing it again could change characters in the query.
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

/**
 * The texts to redact for one header value. A receiver may echo `Bearer abc` as `abc`, and `Basic …` as the user name
 * and password that it encodes.
 */
function secretsOfHeader(value: string): string[] {
  const [, scheme = "", token = ""] = /^([A-Za-z]+) +(\S+)$/.exec(value) ?? [];
  const minTokenLength = /^(basic|bearer|token)$/i.test(scheme) ? MIN_CREDENTIAL_LENGTH : MIN_SECRET_VALUE_LENGTH;
  return [
    ...(value.length >= MIN_SECRET_VALUE_LENGTH ? [value] : []),
    ...(token.length >= minTokenLength ? [token] : []),
    ...(/^basic$/i.test(scheme) ? secretsOfBasic(token) : []),
  ];
}

/** The texts to redact for a Basic token. Receivers decode it as UTF-8 or as Latin-1, and some drop its padding. */
function secretsOfBasic(token: string): string[] {
  const logins = (["utf8", "latin1"] as const).flatMap((encoding) => {
    const [username = "", ...password] = Buffer.from(token, "base64").toString(encoding).split(":");
    return secretsOfLogin(username, password.join(":"));
  });
  return [token, token.replace(/={1,2}$/, ""), ...logins].filter((text) => text.length >= MIN_CREDENTIAL_LENGTH);
}

function secretsOfLogin(username: string, password: string): string[] {
  const nameIsSecret = password.length < MIN_CREDENTIAL_LENGTH || username.length >= MIN_SECRET_USERNAME_LENGTH;
  return (nameIsSecret ? [username, password] : [password]).filter((text) => text.length >= MIN_CREDENTIAL_LENGTH);
}

/** The base64 text that follows `Basic ` in a header, for percent-encoded credentials from a URL. */
export function basicToken({ username, password }: Credentials): string {
  return percentDecode(`${username}:${password}`).toString("base64");
}

/** Decodes to bytes, not text, so that a stray `%` or an escape that is not UTF-8 reaches the receiver intact. */
function percentDecode(text: string): Buffer {
  const bytes = Buffer.from(text).toString("latin1");
  return Buffer.from(
    bytes.replace(/%([0-9a-f]{2})/gi, (_, hex: string) => String.fromCharCode(Number.parseInt(hex, 16))),
    "latin1",
  );
}
