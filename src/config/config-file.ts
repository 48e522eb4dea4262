import { dirname } from "node:path";
import type { Pair, YAMLMap } from "yaml";
import type { Environment } from "./expand.js";
import type { RawValue, Setting } from "./setting.js";
import { suggest } from "./suggest.js";
import { SETTINGS } from "./table.js";
import { refusal } from "./text-file.js";
import { loadYaml, parseYaml } from "./yaml-file.js";

export interface ConfigFile {
  values: Map<Setting, RawValue>;
  /** Undefined if the file has no such section. */
  issuers?: unknown;
  profiles: Record<string, unknown>;
  sources: Record<string, unknown>;
  directory: string;
}

const GROUPS = ["portal", "limits"];
const KEYS = [...SETTINGS.map((setting) => setting.key), ...GROUPS, "issuers", "profiles", "sources"];

/**
 * A scalar's text as it was typed, so that a long token of digits is not rounded. Undefined for a list or a mapping.
 */
function scalarText(node: unknown): string | undefined {
  if (node === null) return "";
  if (!loadYaml().isScalar(node)) return undefined;
  if (node.value === null) return "";
  return (typeof node.value === "string" ? node.value : (node.source ?? "")).trim();
}

/** Checks the file's shape and its keys. The values are checked later, with those of the other sources. */
export function parseConfigFile(text: string, path: string, env: Environment): ConfigFile {
  const { isAlias, isMap, isNode, isScalar, isSeq } = loadYaml();
  const { document, placeOf } = parseYaml(text, path, env);
  const file: ConfigFile = { values: new Map(), profiles: {}, sources: {}, directory: dirname(path) };
  const seen = new Set<string>();
  const follow = (node: unknown): unknown => (isAlias(node) ? node.resolve(document) : node);

  function mapping(node: unknown, what: string): YAMLMap | null {
    if (isMap(node)) return node;
    if (scalarText(node) === "") return null;
    throw refusal(`${placeOf(node)}: ${what} must hold lines of the form "name: value".`);
  }

  function plainValue(node: unknown, name: string): unknown {
    try {
      return isNode(node) ? node.toJS(document) : undefined;
    } catch (error) {
      throw refusal(`${placeOf(node)}: ${name} cannot be read. ${(error as Error).message}.`);
    }
  }

  function section(node: unknown, name: string): Record<string, unknown> {
    return (plainValue(mapping(node, name), name) ?? {}) as Record<string, unknown>;
  }

  function readSetting(setting: Setting, node: unknown, from: string): void {
    const texts = (setting.parser.list && isSeq(node) ? node.items.map(follow) : [node]).map(scalarText);
    if (texts.includes(undefined)) throw refusal(`${from} has a nested value. It takes ${setting.parser.takes}.`);
    const text = texts.join(",");
    if (text !== "") file.values.set(setting, { text, from, directory: file.directory });
    else if (isScalar(node) && /^\S/.test(node.comment ?? "")) {
      throw refusal(`${from} is empty, because # starts a comment. Put the value in quotes.`);
    }
  }

  function readPair(pair: Pair, prefix: string): void {
    const key = prefix + (scalarText(pair.key) ?? "");
    const place = placeOf(pair.key);
    const node = follow(pair.value);
    if (!KEYS.includes(key)) {
      // `admin_token:abc`, with no space, is read as one long key. Only its start is quoted, as the rest may be secret.
      const name = key.replace(/[:=\s].*/s, "").slice(0, 100);
      throw refusal(`${place}: "${name}${name === key ? "" : "…"}" is not a setting. ${suggest(name, KEYS)}`);
    }
    if (seen.has(key)) throw refusal(`${place}: ${key} is given twice.`);
    seen.add(key);
    const setting = SETTINGS.find((each) => each.key === key);
    if (setting) readSetting(setting, node, `${key} (${place})`);
    else if (key === "issuers") file.issuers = plainValue(node, key);
    else if (key === "profiles" || key === "sources") file[key] = section(node, key);
    else for (const inner of mapping(node, key)?.items ?? []) readPair(inner, `${key}.`);
  }

  for (const pair of mapping(document.contents, "the file")?.items ?? []) readPair(pair, "");
  return file;
}
