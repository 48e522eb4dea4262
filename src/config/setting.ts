import type { Limits } from "../domain/limits.js";
import type { Parser } from "./parsers.js";
import type { Settings } from "./settings.js";

/** The type of each setting, by its dotted path in `Settings`, such as `portal.name`. */
export type SettingTypes = Omit<Settings, "portal" | "limits" | "issuers" | "profiles" | "sources" | "configDir"> & {
  [Name in keyof Settings["portal"] as `portal.${Name}`]: Settings["portal"][Name];
} & { [Name in keyof Limits as `limits.${Name}`]: number };

export interface Definition<T> {
  parser: Parser<NonNullable<T>>;
  /** The default as a user would write it. Without one, an unset setting is null or an empty list. */
  default?: string;
  /** A secret is never quoted in a message. It has no flag, since other users of a machine can read a command line. */
  secret?: boolean;
  description: string;
}

export interface Setting extends Definition<unknown> {
  /** The path in `Settings`, such as `portal.frameOrigins`. */
  name: string;
  /** The key in the config file, such as `portal.frame_origins`. */
  key: string;
  /** The environment variable, such as `HOOKWRIGHT_PORTAL_FRAME_ORIGINS`. */
  variable: string;
  /** The command-line flag, such as `--portal-frame-origins`. Null for a secret. */
  flag: string | null;
}

/** Derives a setting's file key, environment variable and flag from its name. */
export function defineSetting(name: string, definition: Definition<unknown>): Setting {
  const key = name.replace(/[A-Z]/g, (letter) => `_${letter.toLowerCase()}`);
  const words = key.replace(/^limits\./, "limit.").split(/[._]/);
  const variable = `HOOKWRIGHT_${words.join("_").toUpperCase()}`;
  return { ...definition, name, key, variable, flag: definition.secret ? null : `--${words.join("-")}` };
}

/** A value as one source gave it, before it is parsed. */
export interface RawValue {
  text: string;
  /** Where the value came from, for error messages: `HOOKWRIGHT_PORT`, `--port` or `port (hookwright.yaml, line 3)`. */
  from: string;
  /** The directory against which a relative path is resolved. */
  directory: string;
}
