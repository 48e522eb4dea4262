import { execFileSync } from "node:child_process";
import { writeFileSync } from "node:fs";
import { join } from "node:path";
import { env, tool } from "./project.js";

/** Generates a Prisma client in the project's folder `prisma-<provider>`, and returns the path of its main module. */
export function generatePrismaClient(project: string, provider: "postgresql" | "sqlite") {
  const schema = `
    generator client {
      provider = "prisma-client"
      output   = "./prisma-${provider}"
    }
    datasource db {
      provider = "${provider}"
    }
    model orders {
      id Int @id
    }`;
  writeFileSync(join(project, `${provider}.prisma`), schema);
  // Prisma would look for updates, and download an engine that only migrations use unless it is given a path for one.
  const offline = { CHECKPOINT_DISABLE: "1", PRISMA_SCHEMA_ENGINE_BINARY: process.execPath };
  execFileSync(tool("prisma"), ["generate", "--no-hints", "--schema", `${provider}.prisma`], {
    cwd: project,
    env: { ...env, ...offline },
    stdio: "pipe",
  });
  return join(project, `prisma-${provider}/client.ts`);
}
