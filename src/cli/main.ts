#!/usr/bin/env node
import { printable } from "../domain/printable.js";
import { Problem, StartupError } from "../domain/problem.js";
import { createProgram } from "./program.js";

try {
  await createProgram().parseAsync();
} catch (error) {
  const expected = error instanceof StartupError || error instanceof Problem;
  const text = expected ? error.message : String((error as Error).stack ?? error);
  process.stderr.write(`hookwright: ${text.split("\n").map(printable).join("\n")}\n`);
  process.exitCode = 1;
}
