import { isIP } from "node:net";
import { matching, type Parser } from "./parsers.js";
import { parseUrl as parsePostgresUrl } from "./postgres-url.js";

/** 4 or 6 for an IP address. 0 for anything else, including an IPv6 address with a zone such as `%eth0`. */
function familyOf(text: string): number {
  return text.includes("%") ? 0 : isIP(text);
}

export const host: Parser<string> = {
  takes: "an IP address or a host name, with no port",
  parse(text) {
    const bare = text.replace(/^\[(.*)\]$/, "$1");
    return isIP(bare) !== 0 || (/^[\w.-]{1,253}$/.test(text) && /[a-z]/i.test(text)) ? bare : undefined;
  },
};

export const network: Parser<string> = {
  takes: "a CIDR such as 10.0.0.0/8 or a single IP address",
  parse(text) {
    const [, address = "", length] = /^([^/]+)(?:\/(\d{1,3}))?$/.exec(text) ?? [];
    const family = familyOf(address);
    const bits = family === 4 ? 32 : 128;
    return family !== 0 && Number(length ?? bits) <= bits ? `${address}/${Number(length ?? bits)}` : undefined;
  },
};

export const dnsServer: Parser<string> = {
  takes: "an IP address with an optional port, such as 10.0.0.2 or [fd00::2]:5353",
  parse(text) {
    if (familyOf(text) !== 0) return text;
    const [, six, four, port] = /^(?:\[(.+)\]|([^:]+)):(\d{1,5})$/.exec(text) ?? [];
    const known = six ? familyOf(six) === 6 : familyOf(four ?? "") === 4;
    return known && Number(port) >= 1 && Number(port) <= 65535 ? text : undefined;
  },
};

function parseUrl(text: string, schemes: readonly string[]): URL | undefined {
  const known = schemes.some((scheme) => text.toLowerCase().startsWith(`${scheme}://`));
  return known && !/\p{Cc}/u.test(text) && URL.canParse(text) ? new URL(text) : undefined;
}

const ENCODED = "with any / ? # or % in its password percent-encoded";

/** The URL of a service, kept as written. A `#` is refused, since it is most likely part of an unencoded password. */
export function serviceUrl(...schemes: string[]): Parser<string> {
  return {
    takes: `a URL that starts with ${schemes.map((scheme) => `${scheme}://`).join(" or ")}, ${ENCODED}`,
    parse: (text) => (parseUrl(text, schemes)?.hostname && !text.includes("#") ? text : undefined),
  };
}

/** A PostgreSQL URL needs its own parser, because it may name several hosts, or none. */
export const databaseUrl: Parser<string> = {
  takes: "a URL that starts with postgres://, with any / or % in its password percent-encoded",
  parse: (text) => (parsePostgresUrl(text) ? text : undefined),
};

/** A link for people to open, kept as written. */
export const pageUrl: Parser<string> = {
  takes: "an http:// or https:// URL with no credentials",
  parse(text) {
    const url = parseUrl(text, ["http", "https"]);
    return url && url.username + url.password === "" ? text : undefined;
  },
};

function webUrl(text: string): URL | undefined {
  const url = parseUrl(text, ["http", "https"]);
  return url && url.username + url.password + url.search + url.hash === "" ? url : undefined;
}

export const baseUrl: Parser<string> = {
  takes: "an http:// or https:// URL with no credentials, query or fragment",
  parse(text) {
    const url = webUrl(text);
    return url && url.origin + url.pathname.replace(/\/+$/, "");
  },
};

/**
 * The value goes into a Content-Security-Policy header, so it is checked more strictly than a URL's host, which may
 * hold a `;` that would start a new directive.
 */
export const origin: Parser<string> = {
  takes: "an origin such as https://app.example.com or https://*.example.com",
  parse(text) {
    const url = webUrl(text);
    return url?.pathname === "/" && /^(\*\.)?[\w.:[\]-]+$/.test(url.host) ? url.origin : undefined;
  },
};

export const mailbox = matching(
  /^(?:[^\s\p{Cc}<>@,]+@[^\s\p{Cc}<>@,]+|[^\p{Cc}<>]*<[^\s\p{Cc}<>@,]+@[^\s\p{Cc}<>@,]+>)$/u,
  "a mail address, such as hooks@example.com or Acme <hooks@example.com>",
);
