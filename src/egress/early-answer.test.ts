import { once } from "node:events";
import { Worker } from "node:worker_threads";
import { expect, onTestFinished, test } from "vitest";
import { createAuthority } from "../../test/support/certificates.js";
import { startEgress, temporaryFile } from "../../test/support/egress.js";

/**
 * A receiver that accepts small requests. When sent a message, it answers 413, closes, and sets the shared flag. It runs
 * in a thread, so that it can do this while the test's own thread is blocked.
 */
const RECEIVER = `
  const { parentPort, workerData: { tls, flag } } = require("node:worker_threads");
  function serve(socket) {
    socket.on("error", () => {}).on("close", () => { Atomics.store(flag, 0, 1); Atomics.notify(flag, 0); });
    socket.once("data", () => socket.write("HTTP/1.1 200 OK\\r\\ncontent-length: 0\\r\\n\\r\\n"));
    parentPort.once("message", () =>
      socket.write("HTTP/1.1 413 Too Large\\r\\ncontent-length: 7\\r\\n\\r\\ntoo big", () => socket.destroy()));
  }
  const server = tls ? require("node:tls").createServer(tls, serve) : require("node:net").createServer(serve);
  server.listen(0, "127.0.0.1", () => parentPort.postMessage(server.address().port));
`;

test.each(["http", "https"])("over %s, a 413 is read although our write of the large body failed", async (scheme) => {
  const authority = await createAuthority();
  const tls = scheme === "https" && (await authority.issue(["127.0.0.1"]));
  const flag = new Int32Array(new SharedArrayBuffer(4));
  const worker = new Worker(RECEIVER, { eval: true, workerData: { tls, flag } });
  onTestFinished(async () => void (await worker.terminate()));
  const origin = `${scheme}://127.0.0.1:${(await once(worker, "message"))[0]}`;
  const { post } = startEgress({ caFile: temporaryFile(authority.pem) });

  // `stillWanted` runs just before the write, so the 413 and the close come between our last read and that write.
  function stillWanted() {
    worker.postMessage("refuse");
    return Atomics.wait(flag, 0, 0, 10_000) !== "timed-out";
  }
  for (const size of [1_000_000, 8_000_000]) {
    await post(origin);
    Atomics.store(flag, 0, 0);
    const outcome = await post(origin, { body: Buffer.alloc(size), stillWanted });
    expect(outcome).toMatchObject({ httpStatus: 413, excerpt: "too big" });
  }
});
