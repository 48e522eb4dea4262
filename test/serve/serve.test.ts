import { randomBytes } from "node:crypto";
import { existsSync, readFileSync, rmSync, statSync } from "node:fs";
import { join } from "node:path";
import { expect, test } from "vitest";
import { apiClient } from "../support/api-client.js";
import { eachStore, startReceiver, startServer, until } from "../support/harness.js";
import { runCli, spawnCli, spawnServer } from "../support/process.js";
import { newStorage } from "../support/storage.js";

test("the first start needs no set-up, keeps its files private, and shuts a second process out", async () => {
  const first = spawnCli(["serve", "--port", "0"]);
  const [, url] = await first.printed(/listening on (\S+)\n[\s\S]*Next/);
  const file = (name: string) => join(first.cwd, "hookwright-data", name);
  const token = readFileSync(file("admin-token"), "utf8").trim();
  expect((await apiClient(url).call("PUT", "/v1/tenants/acme", undefined, { token })).status).toBe(201);
  for (const name of ["admin-token", "master-key", "hookwright.db", "hookwright.db-wal"]) {
    expect(statSync(file(name)).mode & 0o777, name).toBe(0o600);
  }
  expect(first.output.stdout + first.output.stderr).not.toContain(token);

  const second = await runCli(["serve", "--port", "0"], { cwd: first.cwd });
  expect(second).toMatchObject({ code: 1, stderr: expect.stringContaining("Another Hookwright is using") });
  const samePort = await runCli(["serve", "--port", new URL(url).port]);
  expect(samePort).toMatchObject({ code: 1, stderr: expect.stringContaining("another program is using that port") });

  first.child.kill("SIGINT");
  expect((await first.exited).code).toBe(0);
  rmSync(file("master-key"));
  const keyless = await runCli(["serve", "--port", "0"], { cwd: first.cwd });
  expect(keyless).toMatchObject({ code: 1, stderr: expect.stringContaining("The master key is not the one") });
  expect(existsSync(file("master-key"))).toBe(false);
});

test("SIGTERM lets an attempt in flight end and records it", async () => {
  const [storage, receiver] = [newStorage("sqlite"), await startReceiver("hang")];
  const server = await spawnServer(storage);
  const endpoint = await server.endpoint(receiver.url);
  await server.publish();
  await receiver.received(1);
  server.child.kill("SIGTERM");
  await until(() => server.output.stderr.includes("Stopping"));
  receiver.release();
  expect((await server.exited).code).toBe(0);
  const next = await startServer(storage);
  expect(await next.deliveries(endpoint)).toMatchObject([{ status: "delivered", attempt_count: 1 }]);
});

eachStore((kind) => {
  test("killed again and again under load, the server still delivers every event that it accepted", async () => {
    const [storage, receiver] = [newStorage(kind), await startReceiver()];
    const options = { env: { HOOKWRIGHT_LEASE_SECONDS: "2" } };
    const accepted = new Set<string>();
    for (let round = 1; round <= 4; round++) {
      const server = await spawnServer(storage, options);
      if (round === 1) for (const path of ["a", "b"]) await server.endpoint(receiver.url + path);
      const publisher = async () => {
        for (let n = 0; n < 500; n++) {
          accepted.add((await server.publish()).id);
          if (accepted.size === round * 150) server.child.kill("SIGKILL");
        }
      };
      await Promise.allSettled(Array.from({ length: 16 }, publisher));
      expect((await server.exited).signal).toBe("SIGKILL");
    }
    await spawnServer(storage, options);
    const missing = () => {
      const arrived = new Set(receiver.requests.map(({ path, headers }) => path + headers["webhook-id"]));
      return [...accepted].flatMap((id) => [`/a${id}`, `/b${id}`]).filter((each) => !arrived.has(each));
    };
    await expect.poll(missing, { timeout: 30_000 }).toEqual([]);
    expect(accepted.size).toBeGreaterThanOrEqual(600);
  }, 120_000);

  test("a wrong master key stops the start, and so does a removed profile that is still in use", async () => {
    const settings = { profiles: { house: { extends: "veacon", brand: "House" } } };
    const server = await startServer(kind, { settings });
    const { id } = await server.endpoint((await startReceiver()).url, { profile: "house" });
    await server.close();
    const wrongKey = { ...settings, masterKey: randomBytes(32) };
    await expect(startServer(server.storage, { settings: wrongKey })).rejects.toThrow("The master key is not the one");
    await expect(startServer(server.storage)).rejects.toThrow(
      `"house" is not defined, and is still used by the endpoint ${id}`,
    );
  });
});

test("a mistyped flag exits with 2 and is quoted as text, and --help exits with 0", async () => {
  const [mistyped, help] = await Promise.all([
    runCli(["serve", "--prot\x1b[2J"]),
    runCli(["capture", "install", "--help"]),
  ]);
  expect(mistyped).toMatchObject({ code: 2, stderr: expect.stringContaining("--prot\\u001b[2J") });
  expect(help).toMatchObject({ code: 0, stdout: expect.stringContaining("--print") });
});
