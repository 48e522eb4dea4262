import { defineConfig } from "vitest/config";

export default defineConfig({
  test: {
    include: ["{src,test,examples,portal,bench/harness}/**/*.test.ts"],
    globalSetup: "test/support/global-setup.ts",
    testTimeout: 30_000,
    hookTimeout: 60_000,
    expect: { requireAssertions: true },
  },
});
