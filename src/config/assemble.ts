import { hideUrlCredentials } from "../domain/log-errors.js";
import type { RawValue, Setting } from "./setting.js";
import type { Settings } from "./settings.js";
import { SETTINGS } from "./table.js";
import { refusal } from "./text-file.js";

type Sections = Pick<Settings, "issuers" | "profiles" | "sources" | "configDir">;

function check(setting: Setting, { text, from, directory }: RawValue): unknown {
  const value = setting.parser.parse(text, directory);
  if (value !== undefined) return value;
  const fault = setting.secret ? "is not valid" : `cannot be "${hideUrlCredentials(text).slice(0, 200)}"`;
  throw refusal(`${from} ${fault}. It takes ${setting.parser.takes}.`);
}

function fallback(setting: Setting, directory: string): unknown {
  if (setting.default !== undefined) return check(setting, { text: setting.default, from: setting.key, directory });
  return setting.parser.list ? [] : null;
}

/**
 * Builds `Settings`: parses the value that `find` gives for each, fills in defaults, and checks them against each
 * other.
 */
export function assemble(find: (setting: Setting) => RawValue | undefined, sections: Sections, cwd: string): Settings {
  const groups: Record<string, Record<string, unknown>> = { portal: {}, limits: {} };
  const fields: Record<string, unknown> = { ...groups, ...sections };
  const from: Record<string, string | undefined> = {};
  for (const setting of SETTINGS) {
    const raw = find(setting);
    const [first = "", second] = setting.name.split(".");
    (groups[first] ?? fields)[second ?? first] = raw ? check(setting, raw) : fallback(setting, cwd);
    from[setting.name] = raw?.from;
  }

  // The cast is safe because the type of `DEFINITIONS` in table.ts requires a parser of the right type for each field.
  const settings = fields as unknown as Settings;
  if (settings.smtpUrl !== null && settings.mailFrom === null) {
    throw refusal(`${from.smtpUrl} needs a sender. Set HOOKWRIGHT_MAIL_FROM to an address such as hooks@example.com.`);
  }
  if (settings.role !== "all" && settings.databaseUrl === null) {
    throw refusal(
      `${from.role} is ${settings.role}, which needs PostgreSQL: SQLite serves one process. ` +
        "Set HOOKWRIGHT_DATABASE_URL, or use the role all.",
    );
  }
  return settings;
}
