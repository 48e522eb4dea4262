import { mkdirSync, readdirSync, rmSync } from "node:fs";
import { join } from "node:path";
import type { TestProject } from "vitest/node";
import { root, run, scratch, tools } from "./project.js";

function tarball(name: string, ...pack: string[]) {
  run(root, "npm", ...pack, scratch);
  return join(
    scratch,
    readdirSync(scratch).find((file) => new RegExp(`^${name}-\\d.*tgz$`).test(file)),
  );
}

/** Installs the tools, and packs both packages. Packing rebuilds dist, so no check may run meanwhile. */
export default function setup(project: TestProject) {
  const removeScratch = () => rmSync(scratch, { recursive: true, force: true });
  removeScratch();
  mkdirSync(scratch);
  // The install scripts would compile SQLite, and download Prisma's migration engine. Neither is needed.
  run(tools, "npm", "ci", "--ignore-scripts", "--loglevel=error");
  // Prisma's adapter then finds the checkout's driver. Two copies of SQLite in one process could corrupt a file.
  rmSync(join(tools, "node_modules/better-sqlite3"), { recursive: true });
  project.provide("tarballs", {
    "hookwright-sdk": tarball("hookwright-sdk", "run", "--silent", "pack:sdk", "--"),
    hookwright: tarball("hookwright", "pack", "--loglevel=warn", "--pack-destination"),
  });
  return removeScratch;
}
