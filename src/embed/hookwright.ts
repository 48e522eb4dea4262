import type { AnyEvents } from "./events.js";
import type { Hookwright, HookwrightOptions } from "./types.js";

/** Starts the engine in this process. It is loaded only now, so importing the package for its outbox costs little. */
export async function createHookwright<Events = AnyEvents>(
  options: HookwrightOptions = {},
): Promise<Hookwright<Events>> {
  return (await (await import("./engine.js")).startEngine(options)) as Hookwright<Events>;
}
