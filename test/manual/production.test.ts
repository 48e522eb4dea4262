// Runs the recipe of docs/production.md: its settings, the unit's ExecStart, and a real nginx with deploy/nginx.conf.
// Paths move to a temporary directory, and ports to free ones on loopback. The test creates no user and does not ask
// systemd to start anything, so it checks the unit's sandbox settings for syntax only.
import { mkdirSync, readFileSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { Agent, fetch, type RequestInit } from "undici";
import { expect, onTestFinished, test } from "vitest";
import { createAuthority } from "../support/certificates.js";
import { findProgram, needs } from "../support/installed.js";
import { tempDir } from "../support/storage.js";
import { blockWith, read } from "./pages.js";
import { freePorts, linkPackage, replacing, runShell, startShell } from "./shell.js";

const PAGE = "docs/production.md";
const WAIT = { timeout: 20_000, interval: 20 };
const ANONYMOUS_BURST = 20;
const MIB = 1024 * 1024;

/** A directory that stands for the machine, with the package in it, and a function that adapts the recipe's text to it. */
async function newMachine() {
  const root = tempDir();
  const [serverPort, tlsPort] = await freePorts(2);
  const origin = `https://127.0.0.1:${tlsPort}`;
  const adapt = replacing({
    "/opt/hookwright": join(root, "opt"),
    "/etc/hookwright": join(root, "etc"),
    "/var/lib/hookwright": join(root, "data"),
    "https://hooks.example.com": origin,
    8470: serverPort,
    "listen 443": `listen 127.0.0.1:${tlsPort}`,
    "listen [::]:443 ssl;": "",
    // A small allowance that does not refill, so that the test reaches the limit however slow the machine is.
    "rate=20r/s": "rate=1r/m",
    "burst=100": `burst=${ANONYMOUS_BURST}`,
    " -g hookwright": "",
    "runuser -u hookwright -- ": "",
  });
  linkPackage(join(root, "opt"));
  return { root, origin, adapt };
}

/** Starts nginx in the foreground with this site, and resolves to a `fetch` that trusts the site's certificate. */
async function startNginx({ root, origin, adapt }: Awaited<ReturnType<typeof newMachine>>, site: string) {
  const authority = await createAuthority();
  const { key, cert } = await authority.issue(["127.0.0.1"]);
  mkdirSync(join(root, "etc/tls"));
  writeFileSync(join(root, "etc/tls/fullchain.pem"), cert);
  writeFileSync(join(root, "etc/tls/privkey.pem"), key);
  writeFileSync(join(root, "ca.pem"), authority.pem);
  const temporary = ["client_body", "proxy", "fastcgi", "uwsgi", "scgi"].map((kind) => `${kind}_temp_path ${kind};`);
  const main = "daemon off; master_process off; pid nginx.pid; error_log stderr; events {}";
  writeFileSync(join(root, "nginx.conf"), `${main}\nhttp { access_log off; ${temporary.join(" ")}\n${adapt(site)}}`);
  const nginx = startShell(`exec "${findProgram("nginx")}" -e stderr -p "$PWD" -c nginx.conf`, root);

  const dispatcher = new Agent({ connect: { ca: authority.pem } });
  onTestFinished(() => dispatcher.destroy());
  const request = (url: string | URL, init?: RequestInit) => fetch(new URL(url, origin), { ...init, dispatcher });
  await expect.poll(() => request("/").then(() => "answers", nginx.output), WAIT).toBe("answers");
  return request;
}

test("systemd accepts the service unit without a remark", needs("systemd-analyze"), async () => {
  const { root, adapt } = await newMachine();
  writeFileSync(join(root, "hookwright.service"), adapt(read("deploy/hookwright.service")));
  const remarks = await runShell("systemd-analyze verify ./hookwright.service", root);
  // systemd also remarks on the machine's own units.
  expect(remarks).not.toContain("hookwright");
});

test(
  "the production recipe serves the API, the portal and the keys over TLS",
  needs("nginx", "openssl", "curl"),
  async () => {
    const machine = await newMachine();
    const { root, origin, adapt } = machine;
    await runShell(adapt(blockWith(PAGE, "master_key:")), root);
    const [, execStart] = /^ExecStart=(.+)$/m.exec(read("deploy/hookwright.service"));
    const service = startShell(`exec ${adapt(execStart)}`, "/");
    await expect.poll(service.output, WAIT).toContain("listening on");

    // The page's locations for a path prefix go beside the file's own, so that one nginx serves both.
    const site = read("deploy/nginx.conf").replace(/}\n$/, `${blockWith(PAGE, "location /hooks/")}}\n`);
    const request = await startNginx(machine, site);

    const doctor = runShell(`${adapt(blockWith(PAGE, "hookwright doctor")).trim()} || true`, root);
    const created = await runShell(
      `curl() { command curl -sS --cacert ca.pem "$@"; }\n${adapt(blockWith(PAGE, "curl"))}`,
      root,
    );
    const headers = { authorization: `Bearer ${JSON.parse(created).key}` };
    const post = (path: string, body: unknown) =>
      request(path, { method: "POST", headers, body: JSON.stringify(body) });
    expect((await request("/v1/tenants/acme", { method: "PUT", headers })).status).toBe(201);

    // A batch close to Hookwright's limit is stored. One past it gets Hookwright's error, and not nginx's.
    const batchOf = (count: number) => ({
      events: Array(count).fill({ tenant: "acme", type: "report.ready", data: "x".repeat(MIB - 2) }),
    });
    const accepted = await post("/v1/events/batch", batchOf(15));
    expect(accepted.status).toBe(202);
    expect(await accepted.json()).toMatchObject({ results: Array(15).fill({ duplicate: false }) });
    expect(await (await post("/v1/events/batch", batchOf(17))).json()).toMatchObject({ code: "too_large" });

    const link = await (await post("/v1/tenants/acme/portal-tokens", {})).json();
    expect(link.url).toBe(`${origin}/portal/#token=${link.token}`);
    const admin = { authorization: `Bearer ${readFileSync(join(root, "data/admin-token"), "utf8").trim()}` };
    for (const base of [origin, `${origin}/hooks`]) {
      const portal = await request(`${base}/portal`);
      expect([portal.status, portal.url]).toEqual([200, `${base}/portal/`]);
      const [, script] = /<script[^>]* src="([^"]+)"/.exec(await portal.text());
      const loaded = await request(new URL(script, portal.url), { method: "HEAD" });
      expect([loaded.status, loaded.headers.get("content-type")]).toEqual([200, expect.stringContaining("javascript")]);
      const me = await request(`${base}/v1/me`, { headers: { authorization: `Bearer ${link.token}` } });
      expect(await me.json()).toMatchObject({ kind: "portal_token" });
      expect(await (await request(`${base}/.well-known/jwks.json`)).json()).toEqual({ keys: expect.any(Array) });
      expect((await request(`${base}/metrics`, { headers: admin })).status).toBe(404);
    }

    // Whether doctor finds a fault depends on the machine's disk and limits, so only this installation's checks count.
    expect(await doctor).toMatch(/^ok +database .*^ok +master_key /ms);

    // A flood of anonymous requests is cut off, while the same address is still served with a credential.
    const statusOf = async (init?: RequestInit) => (await request("/healthz", { method: "HEAD", ...init })).status;
    for (let sent = 0; sent < ANONYMOUS_BURST; sent++) await statusOf();
    expect([await statusOf(), await statusOf({ headers })]).toEqual([429, 200]);

    expect(await service.stop("SIGTERM")).toBe(0);
  },
);
