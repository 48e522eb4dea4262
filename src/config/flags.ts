import { Option } from "commander";
import type { Setting } from "./setting.js";
import { SETTINGS } from "./table.js";

/** The default appears only in the help. If commander filled it in, it would override the environment and the file. */
function optionOf(setting: Setting): Option {
  const { flag, parser, variable } = setting;
  const notes = setting.default === undefined ? variable : `${variable}; default ${setting.default}`;
  const option = new Option(`${flag} <${parser.list ? "list" : "value"}>`, `${setting.description} (${notes})`);
  if (parser.list) option.argParser((value, earlier?: string) => (earlier ? `${earlier},${value}` : value));
  return option.hideHelp(setting.name.startsWith("limits."));
}

/** Add these to a command, and pass its `opts()` to `loadSettings`. The flags for limits are hidden from `--help`. */
export const settingFlags: readonly Option[] = [
  new Option("--config <file>", "The configuration file. (HOOKWRIGHT_CONFIG; default ./hookwright.yaml if present)"),
  ...SETTINGS.filter((setting) => setting.flag !== null).map(optionOf),
];
