import { createRequire } from "node:module";
import type { Document } from "yaml";
import { type Environment, expandVariables } from "./expand.js";
import { refusal } from "./text-file.js";

/** The library is loaded only when there is a file to read, because it is a fifth of a small command's start. */
export function loadYaml(): typeof import("yaml") {
  return createRequire(import.meta.url)("yaml");
}

export interface YamlFile {
  document: Document;
  /** Where a node is, for error messages: `hookwright.yaml, line 3`. */
  placeOf(node: unknown): string;
}

/** Mistakes that come from pasting from a web page or a chat, and that the YAML library's messages do not explain. */
const PASTE_MISTAKES: [pattern: RegExp, cause: string][] = [
  [/^```/m, "remove this Markdown fence"],
  [/^ *(?:- +)?(?:[\w.]+:|-)?\u00a0/m, "replace the no-break space (U+00A0) with an ordinary one"],
];

/**
 * Parses a file, and then expands the variables in its string values. In that order, a variable's value cannot change
 * the file's structure. Without `env`, nothing is expanded. Errors never quote the text, which may hold secrets.
 */
export function parseYaml(text: string, path: string, env?: Environment): YamlFile {
  const { isMap, isNode, LineCounter, parseDocument, visit } = loadYaml();
  const lineCounter = new LineCounter();
  const placeAt = (offset: number): string => `${path}, line ${lineCounter.linePos(offset).line}`;
  const placeOf = (node: unknown): string => placeAt((isNode(node) && node.range?.[0]) || 0);
  // The YAML specification treats a lone CR as a line break, but the library does not.
  const source = text.replace(/\r\n?/g, "\n");
  const document = parseDocument(source, {
    lineCounter,
    prettyErrors: false,
    merge: true,
    logLevel: "error",
  });

  const fault = document.errors[0] ?? document.warnings[0];
  if (fault || !isMap(document.contents)) {
    for (const [pattern, cause] of PASTE_MISTAKES) {
      const at = source.search(pattern);
      if (at >= 0) throw refusal(`${placeAt(at)}: ${cause}.`);
    }
  }
  if (fault) {
    const cause =
      fault.code === "MULTIPLE_DOCS" ? "The file holds more than one document" : fault.message.split(": ", 1)[0];
    throw refusal(`${placeAt(fault.pos[0])}: this is not valid YAML. ${cause}.`);
  }
  visit(document, {
    Alias(_, node, ancestors) {
      const target = node.resolve(document);
      if (!target)
        throw refusal(`${placeOf(node)}: this alias has no anchor. Put a value that starts with * in quotes.`);
      if (ancestors.includes(target)) throw refusal(`${placeOf(node)}: this alias is inside its own anchor.`);
    },
    Scalar(role, node) {
      if (env && role !== "key" && typeof node.value === "string")
        node.value = expandVariables(node.value, env, placeOf(node));
    },
  });
  return { document, placeOf };
}
