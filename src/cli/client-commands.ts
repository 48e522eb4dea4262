import type { Command } from "commander";
import { deliveriesCommand } from "./commands/deliveries.js";
import { endpointsCommand } from "./commands/endpoints.js";
import { listenCommand } from "./commands/listen.js";
import { portalCommand } from "./commands/portal.js";
import { publishCommand } from "./commands/publish.js";
import { replayCommand } from "./commands/replay.js";
import { tenantsCommand } from "./commands/tenants.js";

/** The commands that work through a running server's API. */
export function clientCommands(): Command[] {
  return [
    tenantsCommand(),
    endpointsCommand(),
    publishCommand(),
    deliveriesCommand(),
    replayCommand(),
    portalCommand(),
    listenCommand(),
  ];
}
