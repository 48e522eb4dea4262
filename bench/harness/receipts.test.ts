import { Webhook } from "standardwebhooks";
import { afterEach, expect, test, vi } from "vitest";
import { orderData, withNumber } from "./payload.js";
import { watchReceipts } from "./receipts.js";

const key = `whsec_${Buffer.alloc(24, 1).toString("base64")}`;
const data = orderData(1024);

afterEach(() => vi.restoreAllMocks());

function publishOne() {
  const sink = { origins: [], onRequest: () => {} };
  const receipts = watchReceipts({ sink, endpoints: [{ path: "", key }], fanOut: 1, data });
  const body = `{"data":${withNumber(data, receipts.begin().issue())}}`;
  function deliver(text, secret) {
    const signature = new Webhook(secret).sign("evt_1", new Date(7000), text);
    const head = `POST /0 HTTP/1.1\r\nwebhook-id: evt_1\r\nwebhook-timestamp: 7\r\nwebhook-signature: ${signature}`;
    sink.onRequest(head, Buffer.from(text));
  }
  return { receipts, body, deliver };
}

test("a delivery that the official library signed completes the run", async () => {
  const { receipts, body, deliver } = publishOne();
  deliver(body, key);
  await expect(receipts.complete()).resolves.toBeUndefined();
});

test("a wrong signature fails the run", async () => {
  const { receipts, body, deliver } = publishOne();
  deliver(body, `whsec_${Buffer.alloc(24, 2).toString("base64")}`);
  await expect(receipts.complete()).rejects.toThrow("wrong signature");
});

test("changed data fails the run", async () => {
  const { receipts, body, deliver } = publishOne();
  deliver(body.replace("paid", "void"), key);
  await expect(receipts.complete()).rejects.toThrow("changed data");
});

test("a delivery that never arrives fails the run", async () => {
  const completion = publishOne().receipts.complete();
  vi.spyOn(performance, "now").mockReturnValue(performance.now() + 31_000);
  await expect(completion).rejects.toThrow("1 deliveries were lost");
});

test.each([1024, 100 * 1024])("the data of a %d-byte event is JSON of exactly that size", (bytes) => {
  expect(orderData(bytes)).toHaveLength(bytes);
  expect(JSON.parse(orderData(bytes)).items.length).toBeGreaterThan(bytes / 150);
});
