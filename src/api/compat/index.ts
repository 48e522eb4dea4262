import type { FastifyInstance } from "fastify";
import type { Context } from "../../runtime/context.js";
import type { Services } from "../../services/index.js";
import { addArchieRoutes } from "./archie.js";
import { addOcRoutes } from "./oc.js";
import { addVeaconRoutes } from "./veacon.js";

const VENDORS = { archie: addArchieRoutes, veacon: addVeaconRoutes, oc: addOcRoutes };

/**
 * Adds the routes that imitate other vendors' management APIs, for the vendors that HOOKWRIGHT_COMPAT names. They
 * follow the vendors' documentation, and are left out of our OpenAPI document.
 */
export function addCompatRoutes(app: FastifyInstance, services: Services, context: Context): void {
  for (const name of new Set(context.settings.compat)) VENDORS[name](app, services, context);
}
