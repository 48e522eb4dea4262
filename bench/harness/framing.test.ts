import fc from "fast-check";
import { expect, test } from "vitest";
import { createFramer } from "./framing.js";

test("messages come out whole and in order wherever the stream is cut", () => {
  const bodies = fc.array(fc.oneof(fc.string(), fc.constant("\r\n\r\ncontent-length: 9")), { minLength: 1 });
  fc.assert(
    fc.property(bodies, fc.integer({ min: 1, max: 200 }), (sent, size) => {
      const stream = Buffer.from(
        sent.map((body) => `POST /1 HTTP/1.1\r\nContent-Length: ${body.length}\r\n\r\n${body}`).join(""),
      );
      const received = [];
      const feed = createFramer((_head, body) => received.push(body.toString()));
      for (let at = 0; at < stream.length; at += size) feed(stream.subarray(at, at + size));
      expect(received).toEqual(sent);
    }),
    { seed: 1 },
  );
});
