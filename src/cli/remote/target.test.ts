import { writeFileSync } from "node:fs";
import { join } from "node:path";
import { expect, test } from "vitest";
import { tempDir } from "../../../test/support/storage.js";
import { recordAddress } from "../../runtime/server-address.js";
import { findTarget } from "./target.js";

const ON_DISK = "token-on-disk-0123456789abcdef0123";

function setUp() {
  const cwd = tempDir();
  writeFileSync(join(cwd, "admin-token"), `${ON_DISK}\n`);
  return { cwd, find: (env = {}, flags = {}) => findTarget({ cwd, env, flags: { dataDir: ".", ...flags } }) };
}

test("the address comes from the flag, the variable, the settings, the running server, and then the default", () => {
  const { cwd, find } = setUp();
  expect(find({ HOOKWRIGHT_ADMIN_TOKEN: ON_DISK })).toEqual({ url: "http://127.0.0.1:8470", token: ON_DISK });
  const forget = recordAddress(cwd, "http://127.0.0.1:9001");
  expect(find().url).toBe("http://127.0.0.1:9001");
  expect(find({ HOOKWRIGHT_HOST: "0.0.0.0", HOOKWRIGHT_PORT: "9002" }).url).toBe("http://127.0.0.1:9002");
  const env = { HOOKWRIGHT_PORT: "9002", HOOKWRIGHT_URL: "http://localhost:9003/" };
  expect(find(env).url).toBe("http://localhost:9003");
  expect(find(env, { url: "http://[::1]:9004" })).toEqual({ url: "http://[::1]:9004", token: ON_DISK });
  forget();
  expect(() => find({ HOOKWRIGHT_PORT: "0" })).toThrow("No server is running");
});

test("a directory's token goes nowhere while its server is down, unless an address is given", () => {
  const { cwd, find } = setUp();
  expect(() => find()).toThrow("No server is running");
  expect(() => find({ HOOKWRIGHT_PORT: "9002" })).toThrow("No server is running");
  writeFileSync(join(cwd, "address"), "http://127.0.0.1:9001 2147483647\n");
  expect(() => find()).toThrow("No server is running");
  expect(find({ HOOKWRIGHT_TOKEN: "given" }).url).toBe("http://127.0.0.1:8470");
  expect(find({}, { url: "http://127.0.0.1:9003" }).token).toBe(ON_DISK);
  writeFileSync(join(cwd, "hookwright.yaml"), `admin_token: ${ON_DISK}\n`);
  expect(() => find()).toThrow("No server is running");
});

test.each(["https://hooks.example", "http://127.0.0.1.example", "http://localhost.example", "http://203.0.113.9"])(
  "%s gets HOOKWRIGHT_TOKEN, and never a token that was found",
  (url) => {
    const { cwd, find } = setUp();
    expect(() => find({}, { url })).toThrow("Set HOOKWRIGHT_TOKEN");
    writeFileSync(join(cwd, "hookwright.yaml"), `host: ${new URL(url).hostname}\nadmin_token: ${ON_DISK}\n`);
    expect(() => find()).toThrow("Set HOOKWRIGHT_TOKEN");
    expect(find({ HOOKWRIGHT_TOKEN: " given\r\n" }, { url })).toEqual({ url, token: "given" });
  },
);
