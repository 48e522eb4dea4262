import { expect, test } from "vitest";
import { ADMIN_TOKEN } from "../../test/support/api-client.js";
import { runCli, spawnServer, storageEnv } from "../../test/support/process.js";
import { newStorage } from "../../test/support/storage.js";

test("a command that needs the database to itself says to stop the server, not to use another directory", async () => {
  const storage = newStorage("sqlite");
  await spawnServer(storage);
  for (const subcommand of ["rotate", "status"]) {
    const { code, stderr } = await runCli(["master-key", subcommand], { env: storageEnv(storage) });
    expect({ code, stderr }).toEqual({
      code: 1,
      stderr: `hookwright: Hookwright is running on ${storage.dataDir}. Stop it first, and then run this again.\n`,
    });
  }
});

test("a time that the server refuses is answered with every form that --since and --until take", async () => {
  const server = await spawnServer(newStorage("sqlite"));
  await server.ok("PUT", "/v1/tenants/acme");
  const { id } = await server.ok("POST", "/v1/tenants/acme/endpoints", { url: server.url, events: ["*"] });
  const env = { HOOKWRIGHT_URL: server.url, HOOKWRIGHT_TOKEN: ADMIN_TOKEN };
  for (const [flag, args] of [
    ["--since", ["deliveries", "acme"]],
    ["--since", ["deliveries", "acme", "--follow"]],
    ["--until", ["replay", "acme", "--endpoint", id]],
  ]) {
    const { code, stderr } = await runCli([...args, flag, "yesterday"], { env });
    expect(stderr).toContain("must be an RFC 3339 time");
    expect(stderr).toContain(`${flag} also takes how long ago, such as 15m, 2h or 1d.`);
    expect(code).toBe(1);
  }
});

test.each(["serve", "doctor"])("%s --help names the settings that have no flag", async (command) => {
  const { stdout } = await runCli([command, "--help"]);
  expect(stdout).toMatch(/HOOKWRIGHT_DATABASE_URL +The PostgreSQL database/);
  expect(stdout).toContain("HOOKWRIGHT_MASTER_KEY");
});
