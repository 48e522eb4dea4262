import { ADMIN_TOKEN, type ServerOptions, startServer, tempDir } from "../support/harness.js";
import { runCli, type SpawnOptions, spawnCli } from "../support/process.js";

/** A server with the tenant `acme`, and the real command pointed at it. */
export async function startWithCli(options?: ServerOptions) {
  const server = await startServer("sqlite", options);
  await server.ok("PUT", "/v1/tenants/acme");
  const env = { HOOKWRIGHT_URL: server.url, HOOKWRIGHT_TOKEN: ADMIN_TOKEN, XDG_STATE_HOME: tempDir() };
  return {
    server,
    run: (args: string[], more?: SpawnOptions) => runCli(args, { env, ...more }),
    spawn: (args: string[]) => spawnCli(args, { env }),
  };
}

/** The complete lines of JSON Lines. */
export function jsonLines(text: string) {
  return text
    .split("\n")
    .slice(0, -1)
    .map((line) => JSON.parse(line));
}
