import type { FastifyInstance } from "fastify";
import type { Context } from "../../runtime/context.js";
import type { Services } from "../../services/index.js";
import { addCatchUpRoutes } from "./catch-up.js";
import { addCredentialRoutes } from "./credentials.js";
import { addDeliveryRoutes } from "./deliveries.js";
import { addEndpointRoutes } from "./endpoints.js";
import { addErasureRoutes } from "./erasure.js";
import { addEventTypeRoutes } from "./event-types.js";
import { addEventRoutes } from "./events.js";
import { addImportRoutes } from "./import.js";
import { addInstallationRoutes } from "./installation.js";
import { addPublishRoutes } from "./publish.js";
import { addSigningKeyRoutes } from "./signing-keys.js";
import { addTenantRoutes } from "./tenants.js";

/** Adds Hookwright's own routes. The API reference lists them in this order. */
export function addNativeRoutes(app: FastifyInstance, services: Services, context: Context): void {
  addTenantRoutes(app, services);
  addEndpointRoutes(app, services, context.settings.limits);
  addImportRoutes(app, context);
  addPublishRoutes(app, context);
  addEventRoutes(app, services);
  addErasureRoutes(app, services, context);
  addDeliveryRoutes(app, services);
  addCatchUpRoutes(app, services);
  addEventTypeRoutes(app, services, context.settings.limits);
  addCredentialRoutes(app, services);
  addSigningKeyRoutes(app, services);
  addInstallationRoutes(app, services);
}
