import { SYSTEM_TENANT } from "../domain/names.js";
import { forbidden } from "../services/auth/caller.js";

/**
 * Returns `tenant`, or throws if it is the system tenant, whose events operators trust to come from Hookwright itself.
 */
export function publishableTenant(tenant: string): string {
  if (tenant === SYSTEM_TENANT) throw forbidden(`Only Hookwright itself publishes to ${SYSTEM_TENANT}.`);
  return tenant;
}
