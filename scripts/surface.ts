// Adds whatever has become public to test/fixtures/public-surface.txt. It never removes a line: npm run surface
import { existsSync, readFileSync, writeFileSync } from "node:fs";
import { fileURLToPath } from "node:url";
import type { Command } from "commander";
import { createProgram } from "../src/cli/program.js";
import { SETTINGS } from "../src/config/table.js";
import { loadProfiles } from "../src/profiles/registry.js";
import { createClient } from "../src/sdk/client/index.js";

const root = new URL("..", import.meta.url);
const RECORD = new URL("test/fixtures/public-surface.txt", root);

type Json = Record<string, unknown>;

function read(path: string): string {
  return readFileSync(new URL(path, root), "utf8");
}

function entries(value: unknown): [string, Json][] {
  return Object.entries(value ?? {});
}

/** Each field and each value of an enumeration, at any depth. A named schema is listed once, under its name. */
function fields(schema: Json | undefined, at: string): string[] {
  if (!schema) return [];
  return [
    ...(schema.$ref ? [`${at} is ${String(schema.$ref).split("/").at(-1)}`] : []),
    ...entries(schema.enum).map(([, value]) => `${at} = ${value}`),
    ...entries(schema.properties).flatMap(([name, field]) => [`${at}.${name}`, ...fields(field, `${at}.${name}`)]),
    ...fields(schema.items as Json | undefined, `${at}[]`),
    ...["anyOf", "oneOf", "allOf"].flatMap((kind) => entries(schema[kind]).flatMap(([, part]) => fields(part, at))),
  ];
}

function bodyFields(holder: unknown, at: string): string[] {
  return entries((holder as Json | undefined)?.content).flatMap(([, media]) => fields(media.schema as Json, at));
}

function api(): string[] {
  const { paths, components } = JSON.parse(read("openapi.json"));
  const routes = entries(paths).flatMap(([path, methods]) =>
    entries(methods).flatMap(([method, operation]) => {
      const at = `route ${method.toUpperCase()} ${path}`;
      return [
        `${at} is ${operation.operationId}`,
        ...entries(operation.parameters).map(([, parameter]) => `${at} ${parameter.in} ${parameter.name}`),
        ...bodyFields(operation.requestBody, `${at} body`),
        ...entries(operation.responses).flatMap(([status, answer]) =>
          status < "3" ? bodyFields(answer, `${at} ${status}`) : [],
        ),
      ];
    }),
  );
  return [...routes, ...entries(components.schemas).flatMap(([name, schema]) => fields(schema, `field ${name}`))];
}

function commandLine(command: Command, before: string): string[] {
  const at = `${before} ${command.name()}`;
  return [
    at,
    ...command.aliases().map((alias) => `${before} ${alias}`),
    ...command.options.flatMap(({ long, short }) => [long, short].flatMap((flag) => (flag ? `${at} ${flag}` : []))),
    ...command.commands.flatMap((child) => commandLine(child, at)),
  ];
}

/** The exported names, including types, which importing the module would not reveal. */
function exportedNames(file: URL): string[] {
  const source = readFileSync(file, "utf8");
  const declared = [...source.matchAll(/^export (?:async )?(?:function|class|const|interface|type) (\w+)/gm)];
  const listed = [...source.matchAll(/^export (?:type )?{([^}]*)}/gm)].flatMap(([, names = ""]) => [
    ...names.matchAll(/(\w+)\s*(?:,|$)/g),
  ]);
  const passedOn = [...source.matchAll(/^export (?:type )?\* from "(.*)\.js"/gm)];
  return [
    ...[...declared, ...listed].map(([, name = ""]) => name),
    ...passedOn.flatMap(([, path]) => exportedNames(new URL(`${path}.ts`, file))),
  ];
}

function library(): string[] {
  const exported = entries(JSON.parse(read("package.json")).exports).flatMap(([entry, target]) => {
    if (typeof target.default !== "string") return [];
    const source = new URL(target.default.replace("dist/", "src/").replace(/js$/, "ts"), root);
    return exportedNames(source).map((name) => `export hookwright${entry.slice(1)} ${name}`);
  });
  const methods = entries(createClient({ url: "http://127.0.0.1", token: "unused" })).flatMap(([group, members]) => [
    `client ${group}`,
    ...(typeof members === "object" ? Object.keys(members).map((name) => `client ${group}.${name}`) : []),
  ]);
  return [...exported, ...methods];
}

/** A line for each thing that a program may have been written against. */
export function currentSurface(): Set<string> {
  return new Set([
    ...api(),
    ...commandLine(createProgram(), "command"),
    ...SETTINGS.map(({ name, key, variable }) => `setting ${name} ${key} ${variable}`),
    ...[...loadProfiles({})].flatMap(([name, profile]) =>
      [...profile.headerNames].map((header) => `profile ${name} ${header}`),
    ),
    ...library(),
  ]);
}

export function recordedSurface(): string[] {
  return existsSync(RECORD) ? readFileSync(RECORD, "utf8").split(/\r?\n/).filter(Boolean) : [];
}

if (process.argv[1] === fileURLToPath(import.meta.url)) {
  writeFileSync(RECORD, `${[...new Set([...recordedSurface(), ...currentSurface()])].sort().join("\n")}\n`);
}
