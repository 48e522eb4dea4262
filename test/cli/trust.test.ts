import { once } from "node:events";
import { writeFileSync } from "node:fs";
import { createServer } from "node:https";
import { join } from "node:path";
import { expect, onTestFinished, test } from "vitest";
import { sign } from "../../src/sdk/verify/index.js";
import { createAuthority } from "../support/certificates.js";
import { ADMIN_TOKEN, startServer, tempDir, until } from "../support/harness.js";
import { runCli, spawnCli } from "../support/process.js";

test("commands and --forward trust the authorities of HOOKWRIGHT_CA_FILE or ca_file, and no others", async () => {
  const [server, authority, cwd] = await Promise.all([startServer("sqlite"), createAuthority(), tempDir()]);
  const front = createServer(await authority.issue(["127.0.0.1"]), server.app.api.routing).listen(0, "127.0.0.1");
  await once(front, "listening");
  onTestFinished(() => void front.close().closeAllConnections());
  const url = `https://127.0.0.1:${front.address().port}`;
  const HOOKWRIGHT_CA_FILE = join(cwd, "ca.pem");
  writeFileSync(HOOKWRIGHT_CA_FILE, authority.pem);
  writeFileSync(join(cwd, "hookwright.yaml"), "ca_file: ca.pem\n");

  const env = { HOOKWRIGHT_URL: url, HOOKWRIGHT_TOKEN: ADMIN_TOKEN };
  const runs = await Promise.all([
    runCli(["tenants", "create", "a"], { env: { ...env, HOOKWRIGHT_CA_FILE } }),
    runCli(["tenants", "create", "b"], { env, cwd }),
    runCli(["tenants", "delete", "c", "--yes"], { env }),
    runCli(["tenants", "create", "d"], {
      env: { ...env, HOOKWRIGHT_PORT: "x", NODE_EXTRA_CA_CERTS: HOOKWRIGHT_CA_FILE },
    }),
  ]);
  expect(runs.map(({ code }) => code)).toEqual([0, 0, 3, 0]);
  expect(runs[2].stderr).toContain("set HOOKWRIGHT_CA_FILE");

  const secret = `whsec_${"A1b2".repeat(8)}`;
  const { output } = spawnCli(["listen", "--secret", secret, "--forward", url], { env: { HOOKWRIGHT_CA_FILE } });
  const [, address] = await until(() => /Listening on (\S+) /.exec(output.stderr));
  const answer = await fetch(address, { method: "POST", body: "{}", headers: await sign("{}", { secret }) });
  // The API's own answer, where a failed connection would give 502.
  expect(answer.status).toBe(404);
});
