import { defineConfig } from "vitest/config";
import { skipReporter } from "./test/support/skip-reporter.js";

export default defineConfig({
  test: {
    include: ["{src,test,examples,portal,bench/harness}/**/*.test.ts"],
    globalSetup: "test/support/global-setup.ts",
    reporters: ["default", skipReporter],
    // Loading the server anew for each file would take longer than most files do.
    isolate: false,
    maxWorkers: "100%",
    testTimeout: 60_000,
    hookTimeout: 60_000,
    expect: { requireAssertions: true },
  },
});
