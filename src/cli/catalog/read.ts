import { isSeq, visit } from "yaml";
import { parseYaml } from "../../config/yaml-file.js";
import { positionOf } from "../../domain/json/error.js";
import { elements, JsonError, kindOf, scanJson, textOf } from "../../domain/json/read.js";
import { StartupError } from "../../domain/problem.js";
import { trustedJson, writeJson } from "../../sdk/client/raw-json.js";

/** One item of a catalog file, not yet checked. */
export interface CatalogItem {
  /** For error messages: `catalog.yaml, line 3`. */
  place: string;
  /** JSON, in which each number has the digits that the file gave it. */
  text: string;
}

/** The library's default is 100, and a large catalog may use one anchor, such as a shared schema, in every item. */
const MAX_ALIASES = 10_000;
const JSON_NUMBER = /^-?(0|[1-9]\d*)(\.\d+)?(e[+-]?\d+)?$/i;

function notAList(name: string): StartupError {
  return new StartupError(`${name} must hold a list of event types, such as [{"name": "order.paid"}].`);
}

function fromJson(bytes: Buffer, name: string): CatalogItem[] {
  const list = scanJson(bytes, Infinity);
  if (kindOf(bytes, list) !== "array") throw notAList(name);
  let line = 1;
  let counted = 0;
  return elements(bytes, list).map((span) => {
    line += positionOf(bytes.subarray(counted), span.start - counted).line - 1;
    counted = span.start;
    return { place: `${name}, line ${line}`, text: textOf(bytes, span) };
  });
}

function fromYaml(text: string, name: string): CatalogItem[] {
  const { document, placeOf } = parseYaml(text, name);
  if (!isSeq(document.contents)) throw notAList(name);
  visit(document, {
    Scalar(role, node) {
      if (role === "key" || typeof node.value !== "number") return;
      if (node.source && JSON_NUMBER.test(node.source)) node.value = trustedJson(node.source);
      else if (!Number.isFinite(node.value)) throw new StartupError(`${placeOf(node)}: JSON has no such number.`);
    },
  });
  const { items } = document.contents;
  try {
    const values: unknown[] = document.toJS({ maxAliasCount: MAX_ALIASES });
    return values.map((value, index) => ({ place: placeOf(items[index]), text: writeJson(value) }));
  } catch (error) {
    throw new StartupError(`${name} cannot be written as JSON: ${(error as Error).message}`);
  }
}

/** Splits a catalog file, in UTF-8, into its items. It is JSON if it starts as JSON does and is not named as YAML. */
export function readCatalog(bytes: Buffer, name: string): CatalogItem[] {
  const text = bytes.toString();
  if (/\.ya?ml$/i.test(name) || !/^\s*[[{]/.test(text)) return fromYaml(text, name);
  try {
    return fromJson(bytes, name);
  } catch (error) {
    throw error instanceof JsonError ? new StartupError(`${name} is not valid JSON: ${error.message}.`) : error;
  }
}
