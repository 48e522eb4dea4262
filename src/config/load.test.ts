import { mkdirSync, mkdtempSync, readFileSync, rmSync, writeFileSync } from "node:fs";
import { tmpdir } from "node:os";
import { join } from "node:path";
import { Command } from "commander";
import fc from "fast-check";
import { afterEach, beforeEach, expect, test } from "vitest";
import { PAGE, renderPage } from "../../scripts/configuration-docs.js";
import { mutated, thrownBy } from "../../test/support/json.js";
import { DEFAULT_LIMITS } from "../domain/limits.js";
import { StartupError } from "../domain/problem.js";
import { settingFlags } from "./flags.js";
import { loadSettings, resolveSettings } from "./load.js";

let cwd = "";
beforeEach(() => {
  cwd = mkdtempSync(join(tmpdir(), "hookwright-config-"));
});
afterEach(() => rmSync(cwd, { recursive: true }));

function load({ args = [], env = {}, file } = {}) {
  if (file !== undefined) writeFileSync(join(cwd, "hookwright.yaml"), file);
  const command = new Command().exitOverride().configureOutput({ writeErr() {} });
  for (const option of settingFlags) command.addOption(option);
  return loadSettings({ flags: command.parse(args, { from: "user" }).opts(), env, cwd });
}

function refusalOf(sources) {
  const error = thrownBy(() => load(sources));
  expect(error).toBeInstanceOf(StartupError);
  return error.message.replaceAll(`${cwd}/`, "");
}

/** `${name}` as a file holds it. */
const variable = (name) => `\${${name}}`;
const page = readFileSync(PAGE, "utf8");
const example = /```yaml\n(.*?)```/s.exec(page)[1];
const exampleEnv = { DATABASE_URL: "postgres://app@db/app" };

test("with nothing given, every setting has its default", () => {
  expect(load()).toEqual({ ...resolveSettings(), dataDir: join(cwd, "hookwright-data"), configDir: cwd });
  expect(load()).toMatchObject({
    host: "127.0.0.1",
    port: 8470,
    role: "all",
    adminToken: null,
    allowNetworks: [],
    retentionDays: 30,
    pollSeconds: 0.25,
    portal: { name: "Hookwright", logo: null },
    limits: DEFAULT_LIMITS,
  });
});

test("a flag wins over a variable, and that over the file, unless it is empty", () => {
  const file = "port: 1";
  expect(load({ file, env: { HOOKWRIGHT_PORT: " 2\r" }, args: ["--port", "3"] }).port).toBe(3);
  expect(load({ file, env: { HOOKWRIGHT_PORT: " 2\r" } }).port).toBe(2);
  expect(load({ file, env: { HOOKWRIGHT_PORT: " " } }).port).toBe(1);
});

test("list flags add up, limits have flags, and secrets have none", () => {
  const args = ["--allow-networks", "10.0.0.0/8, ::1", "--allow-networks", "127.0.0.1", "--limit-event-bytes", "5"];
  expect(load({ args })).toMatchObject({
    allowNetworks: ["10.0.0.0/8", "::1/128", "127.0.0.1/32"],
    limits: { event_bytes: 5 },
  });
  for (const flag of ["--admin-token", "--master-key", "--database-url", "--smtp-url", "--proxy-url"]) {
    expect(() => load({ args: [flag, "x"] })).toThrow("unknown option");
  }
});

test.each([
  ["HOST", "[::1]", { host: "::1" }],
  ["RETENTION_DAYS", "0.5", { retentionDays: 0.5 }],
  ["COMPAT", "OC, archie,oc,", { compat: ["oc", "archie"] }],
  ["PUBLIC_URL", "https://Example.com/hooks/", { publicUrl: "https://example.com/hooks" }],
  ["DATABASE_URL", "postgresql://app@/app?host=/run/pg", { databaseUrl: "postgresql://app@/app?host=/run/pg" }],
  ["MASTER_KEY", Buffer.alloc(32, 255).toString("base64"), { masterKey: Buffer.alloc(32, 255) }],
  ["DNS_SERVERS", "10.0.0.2:53,[fd00::2]:5353,::1", { dnsServers: ["10.0.0.2:53", "[fd00::2]:5353", "::1"] }],
  ["MAIL_FROM", "Acme <a@example.com>", { mailFrom: "Acme <a@example.com>" }],
  ["PORTAL_FRAME_ORIGINS", "https://*.example.com/", { portal: { frameOrigins: ["https://*.example.com"] } }],
])("HOOKWRIGHT_%s takes %s", (name, value, expected) => {
  expect(load({ env: { [`HOOKWRIGHT_${name}`]: value } })).toMatchObject(expected);
});

test.each([
  ["PORT", "65536"],
  ["PORT", "80abc"],
  ["HOST", "localhost:80"],
  ["RETENTION_DAYS", "0"],
  ["RETENTION_DAYS", "1,5"],
  ["ALLOW_NETWORKS", "10.0.0.0/33"],
  ["ALLOW_NETWORKS", "10.0.0.0/"],
  ["ALLOW_NETWORKS", "010.0.0.1"],
  ["DNS_SERVERS", "10.0.0.2:0"],
  ["PUBLIC_URL", "example.com"],
  ["DATABASE_SCHEMA", "a;b"],
  ["PORTAL_FRAME_ORIGINS", "https://a;script-src"],
  ["LIMIT_EVENT_BYTES", "1MB"],
])("HOOKWRIGHT_%s refuses %s, and says what it takes", (name, value) => {
  expect(refusalOf({ env: { [`HOOKWRIGHT_${name}`]: value } })).toContain(
    `HOOKWRIGHT_${name} cannot be "${value}". It takes `,
  );
});

test.each([
  [{ args: ["--port", "\x1b[2J"] }, '--port cannot be "\\u001b[2J". It takes a whole number from 0 to 65535.'],
  [{ file: "\nlimits:\n  headers: 0" }, 'limits.headers (hookwright.yaml, line 3) cannot be "0"'],
  [{ file: "port: [1]" }, "port (hookwright.yaml, line 1) has a nested value"],
  [{ file: "prot: 1" }, 'line 1: "prot" is not a setting. Did you mean port?'],
  [{ file: "HOOKWRIGHT_DATA_DIR: x" }, "Did you mean data_dir?"],
  [{ file: "event_bytes: 1" }, "Did you mean limits.event_bytes?"],
  [{ file: "portal:\n  accent: #2563eb" }, "Put the value in quotes"],
  [{ file: "port: 1\nport: 2" }, "line 2: this is not valid YAML"],
  [{ file: "portal.name: a\nportal: { name: b }" }, "line 2: portal.name is given twice"],
  [{ file: "portal:\n\tname: a" }, "line 2: this is not valid YAML. Tabs"],
  [{ file: "port: 1\n---\nport: 2" }, "more than one document"],
  [{ file: "host: a\nport:\u00a01" }, "line 2: replace the no-break space"],
  [{ file: "```yaml\nport: 1\n```" }, "line 1: remove this Markdown fence"],
  [{ file: "sources: [a]" }, "sources must hold"],
  [{ file: "sources: &a { b: *a }" }, "inside its own anchor"],
  [{ file: `\nhost: ${variable("MISSING")}` }, "line 2: the variable MISSING is not set"],
  [{ file: Buffer.from("port: 1\n# caf\xe9", "latin1") }, "not valid UTF-8 at line 2"],
  [{ env: { HOOKWRIGHT_CONFIG: "gone.yaml" } }, 'HOOKWRIGHT_CONFIG names "gone.yaml", and there is no such file'],
  [{ env: { HOOKWRIGHT_SMTP_URL: "smtp://mail" } }, "Set HOOKWRIGHT_MAIL_FROM"],
  [{ args: ["--role", "worker"] }, "--role is worker, which needs PostgreSQL"],
])("a refusal says where and why (%#)", (sources, message) => {
  expect(refusalOf(sources)).toContain(message);
});

test.each([
  { env: { HOOKWRIGHT_MASTER_KEY: "PRIVATE" } },
  { env: { HOOKWRIGHT_ADMIN_TOKEN: "PRIVATE token" } },
  { env: { HOOKWRIGHT_DATABASE_URL: "mysql://u:PRIVATE@db" } },
  { env: { HOOKWRIGHT_PUBLIC_URL: "https://u:PRIVATE@example.com" } },
  ...[
    ': "PRIVATE',
    ": *PRIVATE",
    ": !PRIVATE",
    ": !x!PRIVATE a",
    ": |PRIVATE",
    ": a: PRIVATE",
    ":PRIVATE\n  b: 1",
    "=PRIVATE: 1",
  ].map((rest) => ({ file: `admin_token${rest}` })),
])("a refusal never quotes a secret (%#)", (sources) => {
  expect(refusalOf(sources)).not.toContain("PRIVATE");
});

test("the documented file reads the same however it was saved", () => {
  const plain = load({ file: example, env: exampleEnv });
  expect(plain).toMatchObject({
    databaseUrl: exampleEnv.DATABASE_URL,
    portal: { accent: "#2563eb" },
    limits: { event_bytes: 2097152 },
  });
  const windows = `\ufeff\r\n${example.replaceAll("\n", "  \r\n\r\n")}`;
  for (const file of [
    windows,
    Buffer.from(windows, "utf16le"),
    Buffer.from(example, "utf16le").swap16(),
    example.replaceAll("\n", "\r"),
  ]) {
    expect(load({ file, env: exampleEnv })).toEqual(plain);
  }
});

test("a value of digits keeps them all, and an empty file or key is unset", () => {
  expect(load({ file: "admin_token: 00123456789012345678901\nport:\nlimits:" })).toMatchObject({
    adminToken: "00123456789012345678901",
    port: 8470,
  });
  expect(load({ file: "# nothing yet\n" }).port).toBe(8470);
});

test("variables expand once, in sections too, and cannot change the structure", () => {
  const env = { A: `x\nport: 1 ${variable("B")}` };
  const file = `port: ${variable("B:-9")}\nsources:\n  a: &a\n    url: ${variable("A")}\n    n: 1\n  b:\n    <<: *a\n    n: $${variable("A")}`;
  const { port, sources } = load({ file, env });
  expect([port, sources]).toEqual([9, { a: { url: env.A, n: 1 }, b: { url: env.A, n: variable("A") } }]);
});

test("paths start from the file in the file, and from the working directory elsewhere", () => {
  mkdirSync(join(cwd, "etc"));
  writeFileSync(join(cwd, "etc/h.yaml"), "data_dir: data");
  expect(load({ args: ["--config", "etc/h.yaml", "--ca-file", "ca.pem"] })).toMatchObject({
    dataDir: join(cwd, "etc/data"),
    configDir: join(cwd, "etc"),
    caFile: join(cwd, "ca.pem"),
  });
});

test("a damaged file either loads or is refused with its line", () => {
  const original = fc.constant(`${example}sources:\n  a: &a { b: [1] }\n  c:\n    <<: *a\n`);
  const property = fc.property(mutated(original, [...":-#&*!|>?%@[]{},'\"\t\n \0", "---\n"]), (file) => {
    const error = thrownBy(() => load({ file, env: exampleEnv }));
    if (error) expect(error).toMatchObject({ name: "StartupError", message: expect.stringMatching(/line \d+/) });
  });
  fc.assert(property, { seed: 1, numRuns: 500 });
});

test("overrides are checked, merge into groups, and may be a whole Settings", () => {
  const settings = resolveSettings({ port: 0, pollSeconds: 1e-7, masterKey: Buffer.alloc(32), limits: { headers: 1 } });
  expect(settings).toMatchObject({ port: 0, masterKey: Buffer.alloc(32), limits: { ...DEFAULT_LIMITS, headers: 1 } });
  expect(resolveSettings(settings)).toEqual(settings);
  expect(() => resolveSettings({ port: -1 })).toThrow('port cannot be "-1"');
  expect(() => resolveSettings({ datadir: "x" })).toThrow("Did you mean dataDir?");
});

test("docs/configuration.md is current", () => {
  expect(page).toBe(renderPage(page));
});
