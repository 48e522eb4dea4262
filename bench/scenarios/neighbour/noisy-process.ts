import { fork } from "node:child_process";
import { once } from "node:events";
import { join } from "node:path";
import type { Scope } from "../../harness/scope.js";
import type { Case, Outcome } from "./case.js";
import type { Setup } from "./noisy-tenant.js";

export type Reply = { value: unknown } | { error: string };

export interface NoisyProcess {
  prepare(setup: Setup): Promise<void>;
  makeNoise(seconds: number): Promise<Outcome>;
}

/**
 * Forks the noisy tenant's process. Building and reading large bodies in the measuring process would distort latencies.
 */
export async function startNoisyProcess(scope: Scope, { name }: Case): Promise<NoisyProcess> {
  const child = fork(join(import.meta.dirname, "noisy-main.ts"), [name], { stdio: ["ignore", 2, 2, "ipc"] });
  scope.defer(() => child.kill("SIGKILL"));
  const ended = once(child, "exit").then((): [Reply] => [{ error: "The noisy tenant's process ended." }]);

  async function answer<T>(): Promise<T> {
    const [reply] = (await Promise.race([once(child, "message"), ended])) as [Reply];
    if ("error" in reply) throw new Error(reply.error);
    return reply.value as T;
  }

  function ask<T>(message: Setup | number): Promise<T> {
    child.send(message);
    return answer();
  }

  await answer();
  return { prepare: ask, makeNoise: ask };
}
