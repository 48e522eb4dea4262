import { SYSTEM_TENANT } from "../domain/names.js";
import { forbidden } from "../services/auth/caller.js";

/** The tenant, unless it is the reserved one, whose events operators trust to be Hookwright's own. */
export function publishableTenant(tenant: string): string {
  if (tenant === SYSTEM_TENANT) throw forbidden(`Only Hookwright itself publishes to ${SYSTEM_TENANT}.`);
  return tenant;
}
