import { CUSTOMER_PAGE, NAME_PATTERN } from "../api/names.js";

/* A route is the part of a portal address after "#", such as /deliveries?status=dead. */

export function pathOf(route: string): string {
  return route.split("?", 1)[0] ?? "/";
}

export function parametersOf(route: string): URLSearchParams {
  return new URLSearchParams(route.slice(pathOf(route).length));
}

/** The route with some of its query parameters changed. Setting one to "" removes it. */
export function withParameters(route: string, changes: Record<string, string>): string {
  const parameters = parametersOf(route);
  for (const [name, value] of Object.entries(changes)) {
    if (value === "") parameters.delete(name);
    else parameters.set(name, value);
  }
  return parameters.size > 0 ? `${pathOf(route)}?${parameters}` : pathOf(route);
}

/*
 * A page of a tenant has three addresses:
 *
 *   /deliveries                in the address bar of a customer, whose session says which tenant is meant
 *   /deliveries?tenant=acme    in a customer's links and in shared addresses, which must make sense to a new tab
 *   /tenants/acme/deliveries   for the operator
 */

const OPERATORS_TENANT_PAGE = /^\/tenants\/([^/?]+)(\/.*)$/;

/** The pages that only the operator has. Both the operator and a customer have a page at /catalog. */
const OPERATORS_OWN_PAGE = /^\/(overview|tenants|keys|signing-keys|sources|audit-log|send)$/;

export function isOperatorsOwnRoute(route: string): boolean {
  return OPERATORS_OWN_PAGE.test(pathOf(route));
}

export function isCustomerRoute(route: string): boolean {
  return CUSTOMER_PAGE.test(pathOf(route));
}

/** The tenant that a route names, if any, and the route as that tenant's own address bar shows it. */
export function splitTenant(route: string): { tenant: string | null; page: string } {
  const [, id, page] = OPERATORS_TENANT_PAGE.exec(route) ?? [];
  if (id && page) return { tenant: id.replace(/%3A/gi, ":"), page };
  const tenant = isCustomerRoute(route) ? parametersOf(route).get("tenant") : null;
  return tenant ? { tenant, page: withParameters(route, { tenant: "" }) } : { tenant: null, page: route };
}

/** The route as a session shows it, or null if it is another tenant's. `own` is null for the operator. */
export function routeFor(own: string | null, route: string): string | null {
  const { tenant, page } = splitTenant(route);
  if (tenant === null) return route;
  if (own !== null) return tenant === own ? page : null;
  return isCustomerRoute(route) && NAME_PATTERN.test(tenant) ? `/tenants/${tenant}${page}` : route;
}

export function withTenant(route: string, tenant: string | null): string {
  return tenant !== null && isCustomerRoute(route) ? withParameters(route, { tenant }) : route;
}
