import { randomBytes } from "node:crypto";
import { onTestFinished } from "vitest";
import { connect, testDatabaseUrl } from "../support/storage.js";

/** A role that can log in and do nothing else, with these defaults. It is dropped when the test ends. */
export async function plainRole(defaults: Record<string, string> = {}) {
  const name = `role_${randomBytes(6).toString("hex")}`;
  const password = `pw${randomBytes(8).toString("hex")}`;
  const admin = await connect();
  await admin.query(`CREATE ROLE ${name} LOGIN PASSWORD '${password}'`);
  onTestFinished(async () => void (await admin.query(`DROP OWNED BY ${name} CASCADE; DROP ROLE ${name}`)));
  for (const [setting, value] of Object.entries(defaults))
    await admin.query(`ALTER ROLE ${name} SET ${setting} = ${value}`);
  const url = new URL(testDatabaseUrl());
  url.username = name;
  url.password = password;
  return { name, password, url: url.href, admin };
}
