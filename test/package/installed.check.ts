import { execFile, execFileSync } from "node:child_process";
import { mkdirSync, mkdtempSync, readdirSync, rmSync, writeFileSync } from "node:fs";
import { tmpdir } from "node:os";
import { join } from "node:path";
import { pathToFileURL } from "node:url";
import { promisify } from "node:util";
import { afterAll, beforeAll, describe, expect, inject, test } from "vitest";
import { spawnCli } from "../support/process.js";
import { startCollector } from "../traces/collector.js";
import { env, root, run } from "./project.js";

/* Installs the package as a user would, outside the checkout. That takes minutes, so `npm run test:package` runs it. */

const scratch = mkdtempSync(join(tmpdir(), "hookwright-package-"));
afterAll(() => rmSync(scratch, { recursive: true, force: true }));

async function install(name: string, source: string) {
  const project = join(scratch, name);
  mkdirSync(project);
  writeFileSync(join(project, "package.json"), '{"private": true, "type": "module"}');
  await promisify(execFile)("npm", ["install", "--loglevel=error", source], { cwd: project, env });
  return project;
}

/** Compiles the source strictly, the package's own declarations included, and runs it. */
function compileAndRun(project: string, source: string, options: object) {
  writeFileSync(join(project, "use.ts"), source);
  const compilerOptions = { strict: true, module: "nodenext", target: "es2023", skipLibCheck: false, ...options };
  writeFileSync(join(project, "tsconfig.json"), JSON.stringify({ compilerOptions, files: ["use.ts"] }));
  execFileSync(join(root, "node_modules/.bin/tsc"), ["-p", project], { stdio: "inherit" });
  return run(project, process.execPath, "use.js").trim();
}

const useSdk = (name: string) => `
  import { createClient } from "${name}/client";
  import { createVerifier } from "${name}/verify";
  const result = await createVerifier({ secret: "whsec_${"A".repeat(32)}" }).verify("{}", {});
  const client = createClient({ url: "http://127.0.0.1", token: "unused" });
  // @ts-expect-error: the types are real, so an event needs its type
  void (() => client.events.publish("acme", { data: 1 }));
  console.log(result.ok || result.reason);`;

const projects = {};
// The installations run at the same time, since each spends minutes on one core.
beforeAll(async () => {
  const commit = run(root, "git", "rev-parse", "HEAD").trim();
  [projects["git URL"], projects.tarball] = await Promise.all([
    install("git", `git+${pathToFileURL(root)}#${commit}`),
    install("tarball", inject("tarballs").hookwright),
  ]);
});

describe.each(["tarball", "git URL"])("installed from its %s", (name) => {
  let project: string;
  beforeAll(() => {
    project = projects[name];
  });

  test("the demo runs", () => {
    expect(run(project, "npx", "--no", "--", "hookwright", "demo", "--once")).toMatch(/delivered +invoice.paid/);
  });

  test("four more commands lead to a verified delivery, and the server has its portal and reference", async () => {
    const options = { cwd: project, main: join(project, "node_modules/.bin/hookwright") };
    const server = spawnCli(["serve", "--port", "0", "--allow-networks", "127.0.0.0/8"], options);
    const [, url] = await server.printed(/listening on (\S+)\n/);
    expect((await spawnCli(["tenants", "create", "acme"], options).exited).code).toBe(0);
    const listener = spawnCli(["listen", "acme", "--count", "1"], options);
    await expect.poll(() => listener.output.stdout + listener.output.stderr, { timeout: 30_000 }).toMatch(/Listening/i);
    expect((await spawnCli(["publish", "acme", "order.paid", '{"id":7}'], options).exited).code).toBe(0);
    expect(await listener.exited).toMatchObject({ code: 0, stdout: expect.stringMatching(/verified/i) });

    const [, script] = /src="([^"]+\.js)"/.exec(await (await fetch(`${url}/portal/`)).text());
    for (const path of [script, "/docs", "/docs/rapidoc.js"])
      expect((await fetch(new URL(path, `${url}/portal/`))).status, path).toBe(200);
  });

  test.each(["http/protobuf", "http/json"])("the server exports traces by %s", async (protocol) => {
    const collector = await startCollector();
    const options = { main: join(project, "node_modules/.bin/hookwright") };
    const variables = { OTEL_EXPORTER_OTLP_ENDPOINT: collector.url, OTEL_EXPORTER_OTLP_PROTOCOL: protocol };
    const server = spawnCli(["serve", "--port", "0"], { ...options, env: variables });
    await server.printed(/listening on/);
    for (const args of [
      ["tenants", "create", "acme"],
      ["publish", "acme", "order.paid", "{}"],
    ]) {
      await spawnCli(args, { ...options, cwd: server.cwd }).exited;
    }
    server.child.kill("SIGTERM");
    await server.exited;
    expect(collector.spans()).toMatchObject([{ name: "publish order.paid" }]);
  });

  test("the three entry points import with their types", () => {
    const source = `${useSdk("hookwright")}
      import { createHookwright } from "hookwright";
      const hookwright = await createHookwright({ dataDir: "embedded" });
      await hookwright.close();`;
    expect(compileAndRun(project, source, { types: ["node"], typeRoots: [join(root, "node_modules/@types")] })).toBe(
      "missing_header",
    );
  });
});

test("hookwright-sdk installs alone, and needs no Node types", async () => {
  const project = await install("sdk", inject("tarballs")["hookwright-sdk"]);
  expect(readdirSync(join(project, "node_modules")).filter((name) => !name.startsWith("."))).toEqual([
    "hookwright-sdk",
  ]);
  expect(compileAndRun(project, useSdk("hookwright-sdk"), { types: [], lib: ["es2023", "dom"] })).toBe(
    "missing_header",
  );
});
