import { expect, test } from "vitest";
import { readSources } from "./config.js";

const read = (shop: unknown, more = {}) => readSources({ sources: { shop, ...more }, configDir: "/etc/hw" });
const url = "postgres://app:hunter2@localhost/shop";

test("a table takes the source's tenant unless it names a column, and one column needs no list", () => {
  const tables = { orders: { tenant_column: "account_id", ignore_columns: "updated_at" }, products: null };
  expect(read({ url, tenant: "acme", tables })[0].tables).toMatchObject([
    { prefix: "orders", tenant: null, tenantColumn: "account_id", ignoreColumns: ["updated_at"] },
    { prefix: "products", tenant: "acme", tenantColumn: null, excludeColumns: [] },
  ]);
});

test.each([
  ["sqlite:./shop.db", "/etc/hw/shop.db"],
  ["sqlite://shop.db", "/etc/hw/shop.db"],
  ["sqlite:///var/my shop.db", "/var/my shop.db"],
])("%s is the file %s", (url, location) => {
  expect(read({ url })).toMatchObject([{ kind: "sqlite", location }]);
});

test.each([
  [{}, "sources.shop.url is missing"],
  [url, 'sources.shop must hold lines of the form "name: value"'],
  [{ url: "mysql://app:hunter2@localhost/shop" }, "sources.shop.url is not valid"],
  [{ url: "sqlite::memory:" }, "sources.shop.url is not valid"],
  [{ [`url:${url}`]: null }, '"url" is not a setting'],
  [{ url: "sqlite:a.db", schema: "s" }, "sources.shop.schema is for PostgreSQL"],
  [{ url, tenant: 7 }, "sources.shop.tenant must be text"],
  [{ url, poll_seconds: 0 }, "sources.shop.poll_seconds is not valid"],
  [{ url, tables: ["orders"] }, "sources.shop.tables must hold lines"],
  [{ url, tables: { orders: {} } }, "sources.shop.tables.orders belongs to no tenant"],
  [{ url, tenant: "a", tables: { orders: { exclude_column: ["x"] } } }, "Did you mean exclude_columns?"],
  [{ url, tenant: "a", tables: { orders: { exclude_columns: [{}] } } }, "orders.exclude_columns is not valid"],
  [{ url, tenant: "a", tables: { "Order Items": {} } }, "Set event_prefix"],
  [{ url, follow_schema: "sometimes" }, "sources.shop.follow_schema is not valid"],
  [{ url, tables: { "*": {} } }, 'sources.shop.tables."*" belongs to no tenant'],
  [{ url, tenant: "a", tables: { "*": { event_prefix: "all" } } }, '"event_prefix" is not a setting'],
  [{ url, tables: { "*": { tenant_column: "org", exclude_columns: "org" } } }, "since it is the tenant_column"],
])("a mistake is refused with its place, and without the password: %j", (shop, message) => {
  expect(() => read(shop)).toThrow(message);
  expect(() => read(shop)).not.toThrow("hunter2");
});

test("two sources cannot share an outbox", () => {
  expect(() => read({ url }, { again: { url } })).toThrow("sources.again has the same outbox as sources.shop");
  expect(read({ url }, { again: { url, schema: "other" } })).toHaveLength(2);
});
