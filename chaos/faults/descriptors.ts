import { execFile } from "node:child_process";
import { readdirSync, readlinkSync } from "node:fs";
import { setTimeout as sleep } from "node:timers/promises";
import { promisify } from "node:util";
import { noLines, seconds } from "../check.js";
import { type Fault, findStalled, waitForLaneSpread } from "../fault.js";
import { waitUntil } from "../wait.js";
import { LIGHT_MIX, type TenantKind } from "../workload.js";

/**
 * Tenants without retries or keep-alive: each request needs a new socket, and one failed attempt loses the delivery.
 */
export const WITHOUT_RETRIES: TenantKind[] = LIGHT_MIX.map((kind) => ({
  ...kind,
  policy: { ...kind.policy, retry_schedule: [] },
  refusedOnce: 0,
  keepAlive: false,
}));

const OUT_OF_DESCRIPTORS = /EMFILE.*cannot make requests/;

async function prlimit(pid: number, ...args: string[]): Promise<string> {
  try {
    return (await promisify(execFile)("prlimit", ["--pid", String(pid), ...args])).stdout.trim();
  } catch (cause) {
    throw new Error(`This phase needs Linux, and prlimit from util-linux: ${(cause as Error).message}`, { cause });
  }
}

function isSocket(path: string): boolean {
  try {
    return readlinkSync(path).startsWith("socket:");
  } catch {
    // The descriptor was closed since it was listed. Only sockets are that short-lived.
    return true;
  }
}

/**
 * The lowest descriptor that is free or a socket. With the limit set to this number, the process keeps its open
 * descriptors but cannot open another, even after it closes a socket.
 */
function lowestSocketOrFree(pid: number): number {
  const open = new Set(readdirSync(`/proc/${pid}/fd`).map(Number));
  let descriptor = 3;
  while (open.has(descriptor) && !isSocket(`/proc/${pid}/fd/${descriptor}`)) descriptor++;
  return descriptor;
}

/** Leaves a node without file descriptors, until `holdMs` after it first logs that it could not make a request. */
export function exhaustDescriptors(holdMs: number): Fault {
  return async (context, { pid, name, log }) => {
    const reports = (): number => log().filter((line) => OUT_OF_DESCRIPTORS.test(line)).length;
    await waitForLaneSpread(context);
    const usual = await prlimit(pid, "--nofile", "--output=SOFT", "--noheadings");
    const [limit, earlier] = [lowestSocketOrFree(pid), reports()];
    await prlimit(pid, `--nofile=${limit}:`);
    await waitUntil(`node ${name} logs that it has no descriptor for a request`, () => reports() > earlier);
    await sleep(holdMs);
    await prlimit(pid, `--nofile=${usual}:`);
    const stalled = await findStalled(context);
    return {
      what: `node ${name} held to ${limit} file descriptors, and unable to send for ${seconds(holdMs)}`,
      checks: () => [noLines("endpoints that stalled afterwards", stalled)],
    };
  };
}
