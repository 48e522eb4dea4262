import { expect, test } from "vitest";
import { parseConfigFile } from "./config-file.js";
import { readIssuers } from "./issuers.js";

const SECRET = "a-session-secret-of-enough-bytes";
const GOOD = { secret: SECRET, tenant_claim: "org.id", role_claim: "role" };
const fromFile = (text: string) => readIssuers(parseConfigFile(text, "hookwright.yaml", { SECRET }).issuers);

test("the file's issuers are read with their variables, and an empty section means none", () => {
  const entry = `secret: \${SECRET}\n    tenant_claim: org.id\n    role_claim: role\n    roles: {member: viewer}`;
  expect(fromFile(`issuers:\n  - ${entry}`)).toEqual([{ ...GOOD, roles: { member: "viewer" } }]);
  expect(fromFile("issuers:\n")).toEqual([]);
  expect(() => fromFile(`issuers:\n    ${entry}`)).toThrow("issuers must be a list");
});

test.each([
  [{ jwks_url: "https://a.example/keys" }, "issuers.1 needs either jwks_url or secret, and has both"],
  [{ secret: undefined }, "issuers.1 needs either jwks_url or secret, and has neither"],
  [{ secret: undefined, jwks_url: "file:///keys.json" }, "issuers.1.jwks_url must be a URL"],
  [{ secret: undefined, jwks_url: `https://a:${SECRET}@a.example` }, "issuers.1.jwks_url must not hold"],
  [{ secret: "hunter2" }, "issuers.1.secret is too short"],
  [{ secret: `-----BEGIN PUBLIC KEY-----\n${SECRET}` }, "issuers.1.secret is a PEM key"],
  [{ [`secret:${SECRET}`]: null }, "issuers.1.secret… is not a setting"],
  [{ audience: null }, "issuers.1.audience is empty"],
  [{ issuer: "" }, "issuers.1.issuer is empty"],
  [{ audience: ["a", 7] }, "issuers.1.audience.1 must be text"],
  [{ audiance: "a" }, "issuers.1.audiance is not a setting. Did you mean audience?"],
  [{ tenant_claim: undefined }, "issuers.1.tenant_claim is missing"],
  [{ role: "admin" }, "issuers.1 needs either role_claim or role, and has both"],
  [{ role_claim: undefined, role: "root" }, "issuers.1.role must be one of owner, admin, viewer"],
  [{ role_claim: undefined, role: "admin", roles: {} }, "issuers.1.roles needs role_claim"],
  [{ roles: { member: "reader" } }, "issuers.1.roles.member must be one of"],
])("the issuer with %j is refused by its path, without quoting the secret", (change, message) => {
  const read = () => readIssuers([GOOD, { ...GOOD, ...change }]);
  expect(read).toThrow(message);
  expect(read).not.toThrow(SECRET);
});
