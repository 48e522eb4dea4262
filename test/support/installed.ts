// How a test says that it needs a program which `npm ci` does not install. skip-reporter.ts lists what was skipped.
import { spawnSync } from "node:child_process";
import { accessSync, constants, readFileSync } from "node:fs";
import { delimiter, join } from "node:path";

declare module "vitest" {
  interface TaskMeta {
    /** The programs whose absence skipped this test. */
    missingPrograms?: string[];
  }
}

const CHROMIUM_COMMANDS = ["chromium", "chromium-browser", "google-chrome", "google-chrome-stable"];

const PACKAGES = new Map(
  readFileSync(new URL("programs.txt", import.meta.url), "utf8")
    .split("\n")
    .filter((line) => line !== "" && !line.startsWith("#"))
    .map((line) => line.split(" "))
    .map(([program, ...packages]) => [program, packages]),
);

/** The Debian packages that provide a program. */
export function packagesOf(program: string): string[] {
  const packages = PACKAGES.get(program);
  if (!packages) throw new Error(`Add ${program} to test/support/programs.txt, so that .ci/run installs it.`);
  return packages;
}

function isExecutable(path: string): boolean {
  try {
    accessSync(path, constants.X_OK);
    return true;
  } catch {
    return false;
  }
}

/** The path of a program on PATH, if it is there. CHROMIUM_PATH names a browser that is elsewhere. */
export function findProgram(program: string): string | undefined {
  packagesOf(program);
  if (program === "chromium" && process.env.CHROMIUM_PATH) return process.env.CHROMIUM_PATH;
  const commands = program === "chromium" ? CHROMIUM_COMMANDS : [program];
  const directories = (process.env.PATH ?? "").split(delimiter);
  return commands.flatMap((command) => directories.map((directory) => join(directory, command))).find(isExecutable);
}

function isInstalled(program: string): boolean {
  const [command, pythonModule] = program.split(":");
  const path = findProgram(command);
  return path !== undefined && (!pythonModule || spawnSync(path, ["-c", `import ${pythonModule}`]).status === 0);
}

/**
 * Options for `test` or `describe` that skip it unless all these programs are installed:
 *
 *     test("commits through a pooler", needs("pgbouncer"), async () => { … });
 *     describe("the portal", { ...needs("chromium"), timeout: 180_000 }, () => { … });
 *
 * A hook that runs the program belongs inside the `describe`, where it is skipped too. Skip a test in no other way:
 * `.ci/run` fails if any test is skipped. Put a test that suits only one store inside an `if`.
 */
export function needs(...programs: string[]): { skip?: true; meta?: { missingPrograms: string[] } } {
  const missingPrograms = programs.filter((program) => !isInstalled(program));
  return missingPrograms.length === 0 ? {} : { skip: true, meta: { missingPrograms } };
}
