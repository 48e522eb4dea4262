import type { AnyEvents } from "./events.js";
import type { Hookwright, HookwrightOptions } from "./types.js";

/**
 * Starts Hookwright in this process. The engine's code is loaded at this call, so importing the package only for
 * `createOutbox` stays cheap.
 */
export async function createHookwright<Events = AnyEvents>(
  options: HookwrightOptions = {},
): Promise<Hookwright<Events>> {
  return (await (await import("./engine.js")).startEngine(options)) as Hookwright<Events>;
}
