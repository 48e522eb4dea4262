import { defineConfig } from "vitest/config";

export default defineConfig({
  // Where no prebuilt SQLite is to be had, each installation compiles it.
  test: { include: ["test/package/*.check.ts"], testTimeout: 300_000, hookTimeout: 1_200_000 },
});
