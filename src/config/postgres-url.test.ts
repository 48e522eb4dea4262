import { expect, test } from "vitest";
import { resolveTarget } from "../postgres/target.js";
import { parseUrl } from "./postgres-url.js";

test.each([
  ["postgres://", {}],
  ["POSTGRESQL://u:p@db:6432/app", { user: "u", password: "p", host: "db", port: "6432", dbname: "app" }],
  ["postgres://a:1,[::1],b:3/app", { host: "a,::1,b", port: "1,,3", dbname: "app" }],
  ["postgres://%2Frun%2Fpg/a%2Fb", { host: "/run/pg", dbname: "a/b" }],
  ["postgres://u@db/a?host=/run/pg&dbname=b&user=v&port=1", { user: "v", host: "/run/pg", dbname: "b", port: "1" }],
  ["postgres://me%40srv:a+b:c?d#e@f@db", { user: "me@srv", password: "a+b:c?d#e@f", host: "db" }],
  ["postgres://u:100%sure%21@db", { user: "u", password: "100%sure!", host: "db" }],
  ["postgres://db?user=me@example.com&password=a+b", { host: "db", user: "me@example.com", password: "a+b" }],
  ["postgres://u@db?application_name=a@b&&sslmode=", { user: "u", host: "db", application_name: "a@b" }],
  ["postgres://?options=-c+search_path%3Dapp", { options: "-c search_path=app" }],
  ["postgres://?options=-c%20timezone=Etc/GMT+3", { options: "-c timezone=Etc/GMT+3" }],
])("%s is read", (url, expected) => {
  expect(Object.fromEntries(parseUrl(url))).toEqual(expected);
});

test.each([
  "mysql://db",
  "postgres://db:port",
  "postgres://db:70000",
  "postgres://[::1",
  "postgres://u:a%00b@db",
  // The password has a bare slash.
  "postgres://u:ab/cd@db/app",
  "postgres://u:123/cd@db",
  "postgres://u:a@b/cd@db/app",
])("%s is refused", (url) => {
  expect(parseUrl(url)).toBeUndefined();
});

const resolve = (query: string, env = {}) => resolveTarget(`postgres://u@${query}`, null, { HOME: "/none", ...env });

test("one port serves every host, and hostaddr is paired with host", () => {
  expect(resolve("/?host=a,b&hostaddr=127.0.0.1,&port=7").hosts).toEqual([
    { name: "a", address: "127.0.0.1", port: 7 },
    { name: "b", address: null, port: 7 },
  ]);
});

test("the URL wins over the environment, which fills in the rest", () => {
  const env = { PGHOST: "other", PGPORT: "7", PGDATABASE: "app", PGAPPNAME: "mine", PGCONNECT_TIMEOUT: "3" };
  expect(resolve("db", env)).toMatchObject({
    hosts: [{ name: "db", port: 7 }],
    startup: { user: "u", database: "app", application_name: "mine" },
    connectTimeoutMs: 3000,
  });
});

test.each([
  ["db?sslmode=requre", "sslmode is not valid. In the URL or PGSSLMODE, it takes one of disable, allow,"],
  ["db?target_session_attrs=master", "target_session_attrs is not valid"],
  ["db?connect_timeout=soon", "connect_timeout is not valid"],
  ["db?hostaddr=db", "hostaddr is not valid"],
  ["a,b,c?port=1,2", "port is not valid"],
  ["db?require_auth=md5,!password", "require_auth is not valid"],
  ["db?sslnegotiation=direct&sslmode=disable", "sslnegotiation=direct needs TLS"],
  ["db?gssencmode=require", "not supported"],
  ["db?service=absent", 'the service "absent" is not defined'],
])("%s is refused with its cause", (query, message) => {
  expect(() => resolve(query)).toThrow(message);
});
