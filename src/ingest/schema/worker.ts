// The thread that checks large events against their schemas.
import { parentPort } from "node:worker_threads";
import { LRUCache } from "lru-cache";
import { type Check, compileCheck } from "./compile.js";

export interface CheckJob {
  schema: string;
  data: Uint8Array;
}

const compiled = new LRUCache<string, Check>({ max: 100, memoMethod: (text) => compileCheck(text) });

parentPort?.on("message", ({ schema, data }: CheckJob) => {
  parentPort?.postMessage(compiled.memo(schema)(Buffer.from(data.buffer, data.byteOffset, data.length)));
});
