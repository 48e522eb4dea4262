import { Option } from "commander";
import type { Setting } from "./setting.js";
import { SETTINGS } from "./table.js";

/** The default is only described: were commander to fill it in, it would win over the environment and the file. */
function optionOf(setting: Setting): Option {
  const { flag, parser, variable } = setting;
  const notes = setting.default === undefined ? variable : `${variable}; default ${setting.default}`;
  const option = new Option(`${flag} <${parser.list ? "list" : "value"}>`, `${setting.description} (${notes})`);
  if (parser.list) option.argParser((value, earlier?: string) => (earlier ? `${earlier},${value}` : value));
  return option.hideHelp(setting.name.startsWith("limits."));
}

/** Add each to a command, and pass its `opts()` to `loadSettings`. The limits work, and are left out of `--help`. */
export const settingFlags: readonly Option[] = [
  new Option("--config <file>", "The configuration file. (HOOKWRIGHT_CONFIG; default ./hookwright.yaml if present)"),
  ...SETTINGS.filter((setting) => setting.flag !== null).map(optionOf),
];
