/*
 * The API's rules for names. These constants are copies of those in src/domain/names.ts, which the portal may not
 * import. test/portal/names.test.ts fails if they differ.
 */
import { hasStatus, invalidField } from "./errors.js";

/** The tenant that receives the server's own alerts. */
export const SYSTEM_TENANT = "_system";

/** What a tenant id must look like. */
export const NAME_PATTERN = /^[A-Za-z0-9][A-Za-z0-9_.:-]{0,127}$/;
export const NAME_RULE = "must be 1 to 128 of A-Z a-z 0-9 _ - . : and start with a letter or digit";

export const EVENT_TYPE_PATTERN = /^[\p{L}\p{N}_][\p{L}\p{M}\p{N}_.:-]{0,127}$/u;
export const EVENT_TYPE_RULE = "must be 1 to 128 letters, digits or _ - . : and start with a letter, a digit or _";

/** A customer's pages. This is a copy of the constant in src/services/auth/portal-link.ts. */
export const CUSTOMER_PAGE = /^\/(endpoints(\/[\w-]+)?|deliveries|events|catalog)$/;

/**
 * Throws an error for the form's `field` if `name` is malformed, or if `get` finds that it exists. PUT both creates and
 * updates, so without this check an "Add" form would overwrite the tenant or event type that has the name.
 */
export async function checkNewName(
  field: string,
  name: string,
  get: (name: string) => Promise<unknown>,
  [pattern, rule]: [RegExp, string] = [NAME_PATTERN, NAME_RULE],
): Promise<void> {
  if (!pattern.test(name)) throw invalidField(field, rule);
  try {
    await get(name);
  } catch (error) {
    if (hasStatus(error, 404)) return;
    throw error;
  }
  throw invalidField(field, "is already in use");
}
