import { defineConfig } from "vitest/config";

export default defineConfig({
  test: {
    include: ["test/package/*.check.ts"],
    globalSetup: ["test/package/global-setup.ts", "test/support/global-setup.ts"],
    // The other checks run while the installations wait for the compiler.
    maxWorkers: 2,
    // Where no prebuilt SQLite is to be had, each installation compiles it.
    testTimeout: 300_000,
    hookTimeout: 1_200_000,
  },
});
