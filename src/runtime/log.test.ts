import { expect, test } from "vitest";
import { thrownBy } from "../../test/support/json.js";
import { createLogger } from "./log.js";

function written(write, { logFormat = "auto", isTTY = false } = {}) {
  let text = "";
  write(createLogger({ logLevel: "info", logFormat }, { isTTY, write: (line) => (text += line) }));
  return text;
}

const databaseError = (code, message) =>
  Object.assign(new Error(message), {
    code,
    severity: "ERROR",
    detail: "PRIVATE",
    where: "PRIVATE",
    parameters: ["PRIVATE"],
  });

test("a line is one JSON object, and levels below the setting are dropped", () => {
  const text = written((log) => {
    log.debug("dropped");
    log.child({ request: "r1" }).info({ count: 2 }, "sent");
  });
  expect(JSON.parse(text)).toMatchObject({
    level: "info",
    request: "r1",
    count: 2,
    msg: "sent",
    time: expect.stringMatching(/Z$/),
  });
});

test("a terminal gets readable lines unless JSON is asked for", () => {
  expect(written((log) => log.info("ready"), { isTTY: true })).toMatch(/INFO.*ready/);
  expect(JSON.parse(written((log) => log.info("ready"), { isTTY: true, logFormat: "json" })).msg).toBe("ready");
});

test("an error keeps its code, message, stack and cause", () => {
  const cause = databaseError("23505", 'duplicate key value violates unique constraint "events_id"');
  expect(JSON.parse(written((log) => log.error(new TypeError("failed", { cause })))).err).toMatchObject({
    type: "TypeError",
    message: "failed",
    stack: expect.stringContaining("log.test.ts"),
    cause: { code: "23505", message: cause.message },
  });
});

test.each([
  ["a row in pg's details", databaseError("23502", "null value")],
  ["a parameter in pg's message", databaseError("22P02", 'invalid input syntax for type bigint: "x\n    at PRIVATE"')],
  ["what a trigger raised", databaseError("P0001", "card PRIVATE")],
  ["a URL's password", new Error("cannot reach postgres://app:PRI@VATE/PRIVATE@db/app?password=PRIVATE")],
  ["a URL's user name", new Error("cannot reach https://PRIVATE@example.com")],
  ["the input of a bad URL", thrownBy(() => new URL("//u:PRIVATE@"))],
  ["the text that JSON.parse quotes", thrownBy(() => JSON.parse('{"a":PRIVATE}'))],
  ["the argument that Node quotes", thrownBy(() => Buffer.alloc("PRIVATE"))],
  ["one of several errors", new AggregateError([databaseError("P0001", "PRIVATE")])],
])("%s is never logged, however the error is passed", (_, error) => {
  const text = written((log) => {
    log.error(error);
    log.error({ err: error });
    log.error({ err: error }, error.message);
    log.error({ error, err: new Error("outer", { cause: error }) }, "failed");
  });
  expect(text.trimEnd().split("\n")).toHaveLength(4);
  expect(text).not.toMatch(/PRI|VATE/);
});

test("an error that is its own cause is logged", () => {
  const error = new Error("loop");
  error.cause = error;
  expect(JSON.parse(written((log) => log.error(error))).err.cause.message).toBe("loop");
});

test("secrets, bytes and URL credentials in fields are hidden", () => {
  const fields = { secret: "PRIVATE", data: Buffer.from("PRIVATE"), url: "smtp://u:PRIVATE@mail" };
  expect(JSON.parse(written((log) => log.info(fields, "to https://u:PRIVATE@h")))).toMatchObject({
    secret: "[hidden]",
    data: "[7 bytes]",
    url: "smtp://[hidden]@mail",
    msg: "to https://[hidden]@h",
  });
});

test.each(["json", "pretty"])("users' text cannot control a terminal or start a line in %s", (logFormat) => {
  const text = "a\x1b[2J\x9b\u202e\r\nforged";
  const output = written((log) => log.child({ name: text }).warn({ [text]: [text], err: new Error(text) }, text), {
    logFormat,
  });
  expect(output.replaceAll("\n", "")).not.toMatch(/[\p{Cc}\u202e]/u);
  expect(output).not.toMatch(/^\s*forged/m);
  expect(output).toContain("forged");
});
