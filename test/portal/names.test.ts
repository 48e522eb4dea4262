import { expect, test } from "vitest";
import * as portal from "../../portal/src/api/names.js";
import { NAME_PATTERN, NAME_RULE, SYSTEM_TENANT } from "../../src/domain/names.js";
import { CUSTOMER_PAGE } from "../../src/services/auth/portal-link.js";

test("the portal's copy of the rules for names is the same as the server's", () => {
  expect([portal.NAME_PATTERN, portal.NAME_RULE, portal.SYSTEM_TENANT]).toEqual([
    NAME_PATTERN,
    NAME_RULE,
    SYSTEM_TENANT,
  ]);
});

test("the portal and the server agree on which pages a link may open", () => {
  expect(portal.CUSTOMER_PAGE).toEqual(CUSTOMER_PAGE);
});
