import { isIP } from "node:net";

const LOCALHOST = /(^|\.)localhost$|^localhost[46]?(\.localdomain[46]?)?$|^ip6-(localhost|loopback)$/;

/** A URL's host in the form that sockets and DNS expect: an IPv6 address loses its brackets. */
export function hostOf(url: URL): string {
  return url.hostname.startsWith("[") ? url.hostname.slice(1, -1) : url.hostname;
}

export function portOf(url: URL): number {
  return Number(url.port || (url.protocol === "https:" ? 443 : 80));
}

export function withoutRootDot(name: string): string {
  return name.endsWith(".") ? name.slice(0, -1) : name;
}

/** The addresses of a host that needs no DNS lookup: an IP address, or a `localhost` name. Null for any other host. */
export function fixedAddresses(host: string): string[] | null {
  if (isIP(host)) return [host];
  return LOCALHOST.test(withoutRootDot(host)) ? ["127.0.0.1", "::1"] : null;
}
