import type { Sender } from "./contender.js";
import { median, percentile } from "./statistics.js";
import type { Totals } from "./tally.js";
import { cpuMs, memoryMb } from "./usage.js";

/** What one run measured. CPU times are in microseconds per delivery. */
export interface Sample {
  deliveries: number;
  duplicates: number;
  perSecond: number;
  medianMs: number;
  p99Ms: number;
  maxMs: number;
  serverCpu: number;
  storeCpu: number;
  /** The CPU time of the benchmark's own process, which runs the publisher and the sink. */
  harnessCpu: number;
  /** The peak resident memory of the server's process since it started. */
  peakMb: number;
}

export interface Meter {
  read(totals: Totals): Sample;
}

export function startMeter({ server, storePid }: Sender): Meter {
  const storeMs = (): number => (storePid === null ? Number.NaN : cpuMs(storePid));
  const before = { server: cpuMs(server.pid), store: storeMs(), harness: process.cpuUsage() };
  return {
    read({ deliveries, duplicates, seconds, latencies }: Totals): Sample {
      const { user, system } = process.cpuUsage(before.harness);
      return {
        deliveries,
        duplicates,
        perSecond: deliveries / seconds,
        serverCpu: ((cpuMs(server.pid) - before.server) * 1000) / deliveries,
        storeCpu: ((storeMs() - before.store) * 1000) / deliveries,
        harnessCpu: (user + system) / deliveries,
        peakMb: memoryMb(server.pid, "VmHWM"),
        medianMs: median(latencies),
        p99Ms: percentile(latencies, 0.99),
        maxMs: percentile(latencies, 1),
      };
    },
  };
}
