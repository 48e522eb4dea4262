/** Connection parameters under libpq's names. `host`, `hostaddr` and `port` are lists, separated by commas. */
export type Parameters = Map<string, string>;

const SCHEME = /^postgres(?:ql)?:\/\//i;
const HOST_AND_PORT = /^(?:\[([^\]]+)\]|([^:[\]\s#]*))(?::(\d*))?$/;
/** In `postgres://db?user=me@example.com`, the `@` belongs to a parameter. */
const QUERY_BEFORE_AT = /^[^@]*\?(?:[^@]*&)?(?:user|password|dbname|host|options|application_name)=/;

/** A `%` that starts no valid escape is kept as it is, as in node-postgres, so that `100%sure` is a usable password. */
function decode(text: string): string {
  try {
    return decodeURIComponent(text);
  } catch {
    return text.replace(/%([0-7]\d)/g, (_, hex: string) => String.fromCharCode(Number.parseInt(hex, 16)));
  }
}

/** A `+` is a plus, except in `options=-c+name=value`, which is how URLSearchParams writes a space. */
function decodeValue(name: string, text: string): string {
  return decode(name === "options" && /^-c\+|\+-/.test(text) ? text.replaceAll("+", " ") : text);
}

/** The index of the `@` that ends the user and password, or -1. A password may hold an unencoded `@`, `?` or `#`. */
function endOfCredentials(rest: string): number {
  const [beforePath = ""] = rest.split("/", 1);
  const first = beforePath.indexOf("@");
  if (first === -1 || QUERY_BEFORE_AT.test(beforePath)) return -1;
  const query = beforePath.slice(first).search(/\?\w+=/);
  return beforePath.lastIndexOf("@", query === -1 ? beforePath.length : first + query);
}

function splitAt(text: string, separator: string): [before: string, after: string] {
  const index = text.indexOf(separator);
  return index === -1 ? [text, ""] : [text.slice(0, index), text.slice(index + 1)];
}

/**
 * Reads `postgres://user:password@host:port,host:port/dbname?name=value` as libpq does. Every part is optional, and a
 * query parameter such as `?port=` overrides the part of the same name. Returns undefined if the text is not such a
 * URL.
 */
export function parseUrl(url: string): Parameters | undefined {
  if (!SCHEME.test(url) || /\p{Cc}|%00/u.test(url)) return undefined;
  const rest = url.replace(SCHEME, "");
  const at = endOfCredentials(rest);
  const [user, password] = splitAt(rest.slice(0, Math.max(at, 0)), ":");
  const [place, query] = splitAt(rest.slice(at + 1), "?");
  const [authority, dbname] = splitAt(place, "/");
  // Refuses a password with an unencoded `/`. It would be read as a host and a database, which error messages quote.
  if (at === -1 ? authority.includes(":") && dbname.includes("@") : /@.*[/:.]/.test(dbname)) return undefined;

  const hosts: string[] = [];
  const ports: string[] = [];
  for (const each of authority.split(",")) {
    const match = HOST_AND_PORT.exec(each);
    if (!match || Number(match[3]) > 65535) return undefined;
    hosts.push(decode(match[1] ?? match[2] ?? ""));
    ports.push(match[3] ?? "");
  }

  const parameters: Parameters = new Map([
    ["user", decode(user)],
    ["password", decode(password)],
    ["host", hosts.join()],
    ["port", ports.some((port) => port !== "") ? ports.join() : ""],
    ["dbname", decode(dbname)],
  ]);
  for (const pair of query.split("&")) {
    const [name, value] = splitAt(pair, "=");
    if (value !== "") parameters.set(decode(name), decodeValue(name, value));
  }
  return new Map([...parameters].filter(([, value]) => value !== ""));
}
