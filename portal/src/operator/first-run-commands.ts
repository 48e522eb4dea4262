import { serverUrl } from "../api/client.js";

/* The commands of the first-run guide, for a POSIX shell. */

function quoted(text: string): string {
  return `'${text.replaceAll("'", "'\\''")}'`;
}

function curl(method: "PUT" | "POST", path: string, body?: object): string {
  const lines = [`curl -X ${method} ${quoted(serverUrl(path).href)}`, `-H "Authorization: Bearer $HOOKWRIGHT_TOKEN"`];
  if (body) lines.push(`-d ${quoted(JSON.stringify(body))}`);
  return lines.join(" \\\n  ");
}

export function exportToken(token: string): string {
  return `export HOOKWRIGHT_TOKEN=${quoted(token)}`;
}

export function createTenant(tenant: string): string {
  return curl("PUT", `v1/tenants/${tenant}`);
}

export function createEndpoint(tenant: string, url: string): string {
  return curl("POST", `v1/tenants/${tenant}/endpoints`, { url, events: ["*"] });
}

export function listen(tenant: string): string {
  return `npx hookwright listen ${tenant} --url ${quoted(serverUrl("").href)}`;
}

export function publish(tenant: string, event: { type: string; environment?: string }): string {
  return curl("POST", `v1/tenants/${tenant}/events`, { ...event, data: { id: 7 } });
}
