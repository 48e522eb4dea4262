import { execFile } from "node:child_process";
import { readdirSync, readlinkSync } from "node:fs";
import { setTimeout as sleep } from "node:timers/promises";
import { promisify } from "node:util";
import { noLines, seconds, some } from "../check.js";
import { type Fault, findStalled, lanesSpread } from "../scene.js";
import { type Kind, LIGHT_MIX } from "../workload.js";

/** One failed attempt would be a delivery's last, and each request needs a new socket. */
export const WITHOUT_RETRIES: Kind[] = LIGHT_MIX.map((kind) => ({
  ...kind,
  policy: { ...kind.policy, retry_schedule: [] },
  refusedOnce: 0,
  keepAlive: false,
}));

/** Long enough for the requests that already had a socket to arrive. */
const GRACE_MS = 500;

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
    // It was closed just now, as only a socket would be.
    return true;
  }
}

/** A limit at this number leaves the process the descriptors that it has, and none to take the place of a socket. */
function lowestSocketOrFree(pid: number): number {
  const open = new Set(readdirSync(`/proc/${pid}/fd`).map(Number));
  let descriptor = 3;
  while (open.has(descriptor) && !isSocket(`/proc/${pid}/fd/${descriptor}`)) descriptor++;
  return descriptor;
}

export function exhaustDescriptors(holdMs: number): Fault {
  return async (scene, { pid, name }) => {
    await lanesSpread(scene);
    const usual = await prlimit(pid, "--nofile", "--output=SOFT", "--noheadings");
    const limit = lowestSocketOrFree(pid);
    await prlimit(pid, `--nofile=${limit}:`);
    await sleep(GRACE_MS);
    const since = performance.now();
    await sleep(holdMs - GRACE_MS);
    const heldUp = scene.traffic.steady.flatMap(({ ledgers, accepted }) =>
      [...ledgers.values()].filter((ledger) => ledger.lastRequestAt < since && ledger.firstMissing < accepted),
    );
    await prlimit(pid, `--nofile=${usual}:`);
    const stalled = await findStalled(scene);
    return {
      what: `node ${name} held to ${limit} file descriptors for ${seconds(holdMs)}`,
      checks: () => [
        some(`endpoints that node ${name} could not send to meanwhile`, heldUp.length),
        noLines("endpoints that stalled afterwards", stalled),
      ],
    };
  };
}
