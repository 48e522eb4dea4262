// Ends a run with the tests that were skipped for lack of a program, and the command that installs what they need.
// With TEST_SKIP_NOTHING=1, which .ci/run sets, a test that was skipped for any reason fails the run.
import { existsSync } from "node:fs";
import type { Reporter, TestCase, TestModule } from "vitest/node";
import { packagesOf } from "./installed.js";

function missingFor(test: TestCase): string[] {
  return test.meta().missingPrograms ?? [];
}

/** For example "test/ops/refusals.test.ts (1), test/ops/backup.test.ts (3)". */
function countByFile(tests: TestCase[]): string {
  const files = tests.map((test) => test.module.relativeModuleId).sort();
  return [...new Set(files)].map((file) => `${file} (${files.filter((each) => each === file).length})`).join(", ");
}

function adviceFor(skipped: TestCase[]): string[] {
  const programs = [...new Set(skipped.flatMap(missingFor))].sort();
  if (programs.length === 0) return [];
  // Debian installs servers in /usr/sbin, which is on the PATH of root alone.
  const offPath = programs.filter((program) => existsSync(`/usr/sbin/${program}`));
  return [
    "Some tests were skipped, because these programs are not installed:",
    ...programs.map((name) => `  ${name}: ${countByFile(skipped.filter((test) => missingFor(test).includes(name)))}`),
    "To install them on Debian:",
    `  sudo apt-get install --no-install-recommends ${programs.flatMap(packagesOf).join(" ")}`,
    ...(offPath.length > 0 ? [`Add /usr/sbin to PATH, for ${offPath.join(" and ")}.`] : []),
  ];
}

export const skipReporter: Reporter = {
  onTestRunEnd(modules: readonly TestModule[]): void {
    const skipped = modules.flatMap((module) => [...module.children.allTests("skipped")]);
    const lines = adviceFor(skipped);
    if (process.env.TEST_SKIP_NOTHING === "1" && skipped.length > 0) {
      process.exitCode = 1;
      lines.push(
        "The run fails, because TEST_SKIP_NOTHING is set and these tests were skipped:",
        ...skipped.map((test) => `  ${test.module.relativeModuleId} > ${test.fullName}`),
      );
    }
    if (lines.length > 0) process.stdout.write(`${lines.join("\n")}\n`);
  },
};
