import { ADMIN_TOKEN, type Server, type ServerOptions, startServer, tempDir } from "../support/harness.js";
import { runCli, type SpawnOptions, spawnCli } from "../support/process.js";
import { shareServer } from "../support/shared-server.js";

/**
 * Call at the top of a test file. The result gives a test a server with the tenant `acme`, and the real command pointed
 * at it. Tests that pass no options share one server.
 */
export function cliFixture() {
  const sharedServer = shareServer();
  return async (options?: ServerOptions) =>
    pointCliAt(await (options ? startServer("sqlite", options) : sharedServer("sqlite")));
}

async function pointCliAt(server: Server) {
  await server.ok("PUT", "/v1/tenants/acme");
  const env = { HOOKWRIGHT_URL: server.url, HOOKWRIGHT_TOKEN: ADMIN_TOKEN, XDG_STATE_HOME: tempDir() };
  return {
    server,
    run: (args: string[], more?: SpawnOptions) => runCli(args, { env, ...more }),
    spawn: (args: string[], more?: SpawnOptions) => spawnCli(args, { env, ...more }),
  };
}

/** Parses JSON Lines, leaving out a last line that is still being written. */
export function jsonLines(text: string) {
  return text
    .split("\n")
    .slice(0, -1)
    .map((line) => JSON.parse(line));
}
