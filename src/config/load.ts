import { resolve } from "node:path";
import type { Limits } from "../domain/limits.js";
import { assemble } from "./assemble.js";
import { type ConfigFile, parseConfigFile } from "./config-file.js";
import { type Environment, readVariable } from "./expand.js";
import { readIssuers } from "./issuers.js";
import { path } from "./parsers.js";
import type { RawValue, Setting } from "./setting.js";
import type { Settings } from "./settings.js";
import { suggest } from "./suggest.js";
import { SETTINGS } from "./table.js";
import { readTextFile, refusal } from "./text-file.js";

export interface SettingSources {
  /** The `opts()` of a command that has `settingFlags`. Other options in it are ignored. */
  flags?: Readonly<Record<string, unknown>>;
  env: Environment;
  cwd: string;
}

const DEFAULT_FILES = ["hookwright.yaml", "hookwright.yml"];

function fromFlagOrVariable(
  { flag, variable }: Pick<Setting, "flag" | "variable">,
  sources: SettingSources,
): RawValue | undefined {
  const option = flag?.slice(2).replace(/-(.)/g, (_, letter: string) => letter.toUpperCase());
  const value = option === undefined ? undefined : sources.flags?.[option];
  if (flag !== null && value !== undefined) return { text: String(value).trim(), from: flag, directory: sources.cwd };
  const text = readVariable(sources.env, variable);
  return text === undefined ? undefined : { text, from: variable, directory: sources.cwd };
}

function findFile(sources: SettingSources): ConfigFile | null {
  const named = fromFlagOrVariable({ flag: "--config", variable: "HOOKWRIGHT_CONFIG" }, sources);
  for (const name of named ? [named.text] : DEFAULT_FILES) {
    const file = path.parse(name, sources.cwd);
    const text = file === undefined ? null : readTextFile(file);
    if (file !== undefined && text !== null) return parseConfigFile(text, file, sources.env);
    if (named) throw refusal(`${named.from} names "${file ?? name}", and there is no such file.`);
  }
  return null;
}

/**
 * Reads each setting from a flag, or else the environment, or else the config file. A bad value throws a StartupError,
 * which never quotes a secret.
 */
export function loadSettings(sources: SettingSources): Settings {
  const file = findFile(sources);
  return assemble(
    (setting) => fromFlagOrVariable(setting, sources) ?? file?.values.get(setting),
    {
      issuers: readIssuers(file?.issuers),
      profiles: file?.profiles ?? {},
      sources: file?.sources ?? {},
      configDir: file?.directory ?? resolve(sources.cwd),
    },
    sources.cwd,
  );
}

export type SettingOverrides = Partial<Omit<Settings, "portal" | "limits" | "masterKey" | "previousMasterKeys">> & {
  /** The key's bytes, or their base64. */
  masterKey?: Buffer | string | null;
  previousMasterKeys?: (Buffer | string)[];
  portal?: Partial<Settings["portal"]>;
  limits?: Partial<Limits>;
};

function textOf(value: unknown): string {
  if (Array.isArray(value)) return value.map(textOf).join(",");
  return value instanceof Uint8Array ? Buffer.from(value).toString("base64") : String(value).trim();
}

/** The defaults with these overrides, validated like any other source. It reads no environment variable and no file. */
export function resolveSettings(overrides: SettingOverrides = {}): Settings {
  const { portal, limits, issuers, profiles = {}, sources = {}, configDir = ".", ...plain } = overrides;
  const values = new Map<string, unknown>(Object.entries(plain));
  for (const [group, fields] of Object.entries({ portal, limits })) {
    for (const [name, value] of Object.entries(fields ?? {})) values.set(`${group}.${name}`, value);
  }
  const names = SETTINGS.map((setting) => setting.name);
  const unknown = [...values.keys()].find((name) => !names.includes(name));
  if (unknown !== undefined) throw refusal(`"${unknown}" is not a setting. ${suggest(unknown, names)}`);

  const cwd = process.cwd();
  const find = ({ name }: Setting): RawValue | undefined => {
    const value = values.get(name) ?? null;
    return value === null ? undefined : { text: textOf(value), from: name, directory: cwd };
  };
  return assemble(find, { issuers: readIssuers(issuers), profiles, sources, configDir: resolve(configDir) }, cwd);
}
