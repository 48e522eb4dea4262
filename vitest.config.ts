import { availableParallelism } from "node:os";
import { defineConfig } from "vitest/config";
import { builtModules } from "./test/support/built-modules.js";
import { SlowFirstSequencer } from "./test/support/sequencer.js";
import { skipReporter } from "./test/support/skip-reporter.js";

/** Little in a test runs for long enough to repay V8's optimising compilers, or its efforts to keep the heap small. */
const V8_FLAGS = [
  "--liftoff-only",
  "--min-semi-space-size=16",
  "--no-memory-reducer",
  "--no-flush-bytecode",
  "--no-parallel-scavenge",
  // Only code that is fifteen times as hot as usual is optimised. Later versions of V8 lack this flag.
  ...(process.versions.node.startsWith("20.") ? ["--interrupt-budget=1000000"] : []),
];

export default defineConfig({
  plugins: [builtModules()],
  test: {
    include: ["{src,test,examples,portal,bench/harness}/**/*.test.ts"],
    globalSetup: "test/support/global-setup.ts",
    reporters: ["default", skipReporter],
    // Loading the server anew for each file would take longer than most files do.
    isolate: false,
    execArgv: V8_FLAGS,
    // Some tests wait for a real lease or timeout, and the extra worker uses that time. The cap keeps all of them
    // within the connections of the one PostgreSQL.
    maxWorkers: Math.min(availableParallelism() + 1, 12),
    sequence: { sequencer: SlowFirstSequencer },
    testTimeout: 60_000,
    hookTimeout: 60_000,
    expect: { requireAssertions: true },
  },
});
