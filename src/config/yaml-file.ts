import { type Document, isNode, LineCounter, parseDocument, visit } from "yaml";
import { type Environment, expandVariables } from "./expand.js";
import { refusal } from "./text-file.js";

export interface YamlFile {
  document: Document;
  /** `hookwright.yaml, line 3` */
  placeOf(node: unknown): string;
}

/**
 * Parses a file and expands the variables in its string values. Expanding comes second, so that what a variable holds
 * cannot change the structure. No refusal quotes the text, which may hold secrets.
 */
export function parseYaml(text: string, path: string, env: Environment): YamlFile {
  const lineCounter = new LineCounter();
  const placeAt = (offset: number): string => `${path}, line ${lineCounter.linePos(offset).line}`;
  const placeOf = (node: unknown): string => placeAt((isNode(node) && node.range?.[0]) || 0);
  // YAML takes a lone CR for a line break. The library does not.
  const document = parseDocument(text.replace(/\r\n?/g, "\n"), {
    lineCounter,
    prettyErrors: false,
    merge: true,
    logLevel: "error",
  });

  const fault = document.errors[0] ?? document.warnings[0];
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
      if (role !== "key" && typeof node.value === "string")
        node.value = expandVariables(node.value, env, placeOf(node));
    },
  });
  return { document, placeOf };
}
