// Reads the hosts file and resolv.conf, so that resolver.ts resolves names as the operating system would.

import { readFileSync, statSync } from "node:fs";
import { isIP } from "node:net";
import { EgressError } from "./failures.js";
import { withoutRootDot } from "./host.js";
import { shortageOf } from "./shortage.js";

export interface SearchRules {
  domains: string[];
  /** A name with fewer dots than this is tried under the search domains first. */
  ndots: number;
}

const RECHECK_MS = 5000;

export function parseHosts(text: string): Map<string, string[]> {
  const hosts = new Map<string, string[]>();
  for (const [address = "", ...names] of wordsByLine(text)) {
    if (!isIP(address)) continue;
    for (const name of names.map(withoutRootDot)) hosts.set(name, [...new Set(hosts.get(name)).add(address)]);
  }
  return hosts;
}

export function parseResolvConf(text: string): SearchRules {
  const rules: SearchRules = { domains: [], ndots: 1 };
  for (const [keyword, ...values] of wordsByLine(text)) {
    if (keyword === "search" || keyword === "domain") rules.domains = values.map(withoutRootDot).filter(Boolean);
    const ndots = keyword === "options" && values.findLast((value) => /^ndots:\d+$/.test(value));
    if (ndots) rules.ndots = Number(ndots.slice("ndots:".length));
  }
  return rules;
}

/** The names to query for `name`, with and without the search domains, in the order that the system's resolver uses. */
export function searchOrder(name: string, { domains, ndots }: SearchRules): string[] {
  if (name.endsWith(".")) return [withoutRootDot(name)];
  const searched = domains.map((domain) => `${name}.${domain}`);
  return name.split(".").length > ndots ? [name, ...searched] : [...searched, name];
}

/**
 * Returns a function that gives a file's parsed content, and picks up a change to the file within `RECHECK_MS`. A
 * missing or unreadable file counts as empty. If this node lacks the resources to read it, the function throws, and the
 * next call tries again.
 */
export function followFile<T>(path: string, parse: (text: string) => T, now: () => number): () => T {
  let value = parse("");
  let version = "";
  let checkedAt = Number.NEGATIVE_INFINITY;
  return () => {
    if (now() - checkedAt < RECHECK_MS) return value;
    try {
      const { mtimeMs, size } = statSync(path);
      // Both files are ASCII, so dropping NULs decodes the UTF-16 that some Windows tools write.
      if (version !== `${mtimeMs} ${size}`) value = parse(readFileSync(path, "latin1").replaceAll("\0", ""));
      version = `${mtimeMs} ${size}`;
    } catch (error) {
      const shortage = shortageOf(error);
      if (shortage) throw new EgressError("sender_overloaded", shortage);
      value = parse("");
      version = "";
    }
    checkedAt = now();
    return value;
  };
}

function wordsByLine(text: string): string[][] {
  return text
    .toLowerCase()
    .split(/[\r\n]+/)
    .map((line) => line.replace(/[#;].*/, "").match(/[!-~]+/g) ?? []);
}
