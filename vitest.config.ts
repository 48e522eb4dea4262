import { availableParallelism } from "node:os";
import { defineConfig } from "vitest/config";
import { SlowFirstSequencer } from "./test/support/sequencer.js";
import { skipReporter } from "./test/support/skip-reporter.js";

export default defineConfig({
  test: {
    include: ["{src,test,examples,portal,bench/harness}/**/*.test.ts"],
    globalSetup: "test/support/global-setup.ts",
    reporters: ["default", skipReporter],
    // Loading the server anew for each file would take longer than most files do.
    isolate: false,
    // Some tests wait for a real lease or timeout, and the extra worker uses that time. The cap keeps all of them
    // within the connections of the one PostgreSQL.
    maxWorkers: Math.min(availableParallelism() + 1, 12),
    sequence: { sequencer: SlowFirstSequencer },
    testTimeout: 60_000,
    hookTimeout: 60_000,
    expect: { requireAssertions: true },
  },
});
