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
