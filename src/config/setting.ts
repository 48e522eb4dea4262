import type { Limits } from "../domain/limits.js";
import type { Parser } from "./parsers.js";
import type { Settings } from "./settings.js";

/** Each setting's type, by its dotted place in `Settings`. */
export type SettingTypes = Omit<Settings, "portal" | "limits" | "profiles" | "sources" | "configDir"> & {
  [Name in keyof Settings["portal"] as `portal.${Name}`]: Settings["portal"][Name];
} & { [Name in keyof Limits as `limits.${Name}`]: number };

export interface Definition<T> {
  parser: Parser<NonNullable<T>>;
  /** As a user would write it. Without one, the value is null or an empty list. */
  default?: string;
  /** Has no flag, since other users of a machine can read a command line, and is never quoted. */
  secret?: boolean;
  description: string;
}

export interface Setting extends Definition<unknown> {
  /** `portal.frameOrigins` */
  name: string;
  /** `portal.frame_origins` */
  key: string;
  /** `HOOKWRIGHT_PORTAL_FRAME_ORIGINS` */
  variable: string;
  /** `--portal-frame-origins` */
  flag: string | null;
}

/** Every spelling follows from the name. */
export function defineSetting(name: string, definition: Definition<unknown>): Setting {
  const key = name.replace(/[A-Z]/g, (letter) => `_${letter.toLowerCase()}`);
  const words = key.replace(/^limits\./, "limit.").split(/[._]/);
  const variable = `HOOKWRIGHT_${words.join("_").toUpperCase()}`;
  return { ...definition, name, key, variable, flag: definition.secret ? null : `--${words.join("-")}` };
}

/** A value as one source gave it, before it is checked. */
export interface Given {
  text: string;
  /** Opens a refusal: `HOOKWRIGHT_PORT`, `--port`, `port (hookwright.yaml, line 3)`. */
  from: string;
  /** What a relative path starts from. */
  directory: string;
}
