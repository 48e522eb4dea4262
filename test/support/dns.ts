import { createSocket } from "node:dgram";
import { once } from "node:events";
import ipaddr from "ipaddr.js";
import { onTestFinished } from "vitest";

type Reply = string[] | "hang" | "fail" | undefined;

/** A name server on loopback, closed when the test ends. A name for which `lookUp` gives nothing does not exist. */
export async function startDns(lookUp: (name: string, family: 4 | 6) => Reply, ttl = 0) {
  const socket = createSocket("udp4");
  /** The names asked for, once for each A question. */
  const asked: string[] = [];

  socket.on("message", (query, from) => {
    const labels = [];
    let at = 12;
    for (; query[at] !== 0; at += query[at] + 1) labels.push(query.toString("latin1", at + 1, at + 1 + query[at]));
    const name = labels.join(".").toLowerCase();
    const type = query.readUInt16BE(at + 1);
    if (type === 1) asked.push(name);
    const reply = lookUp(name, type === 1 ? 4 : 6);
    if (reply === "hang") return;

    const records = (Array.isArray(reply) ? reply : [])
      .map((address) => ipaddr.parse(address).toByteArray())
      .filter((bytes) => bytes.length === (type === 1 ? 4 : 16))
      .map((bytes) => Buffer.from([0xc0, 12, 0, type, 0, 1, 0, 0, ttl >> 8, ttl & 255, 0, bytes.length, ...bytes]));
    const code = reply === "fail" ? 2 : reply ? 0 : 3;
    const header = Buffer.from([query[0], query[1], 0x81, 0x80 | code, 0, 1, 0, records.length, 0, 0, 0, 0]);
    socket.send(Buffer.concat([header, query.subarray(12, at + 5), ...records]), from.port, from.address);
  });

  await once(socket.bind(0, "127.0.0.1"), "listening");
  onTestFinished(() => void socket.close());
  return { server: `127.0.0.1:${socket.address().port}`, asked };
}
