import { execFileSync } from "node:child_process";
import { mkdirSync, mkdtempSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { fileURLToPath } from "node:url";

export const root = fileURLToPath(new URL("../..", import.meta.url));
/** The project that holds Prisma, webpack, TypeScript 5 and the other packages that only these checks need. */
export const tools = join(root, "test/package/tools");
/** For what a run generates. From here, Node finds both the tools' packages and the checkout's. */
export const scratch = join(tools, "scratch");

/** The test runner's NODE_ENV would give the portal a development build. */
export const env = { ...process.env, NODE_ENV: undefined };

/** Returns what the command prints. If it fails, the error holds that too, since compilers report on standard output. */
export function run(cwd: string, command: string, ...args: string[]) {
  try {
    return execFileSync(command, args, { cwd, env, encoding: "utf8" });
  } catch (error) {
    throw new Error(`${error.message}\n${error.stdout}`);
  }
}

export function tool(name: string) {
  return join(tools, "node_modules/.bin", name);
}

/**
 * A project with these tarballs unpacked into its node_modules. Their dependencies are the checkout's, which saves
 * compiling SQLite again.
 */
export function projectWith(type: "commonjs" | "module", tarballs: Record<string, string>) {
  const project = mkdtempSync(join(scratch, `${type}-`));
  writeFileSync(join(project, "package.json"), JSON.stringify({ private: true, type }));
  for (const [name, tarball] of Object.entries(tarballs)) {
    const directory = join(project, "node_modules", name);
    mkdirSync(directory, { recursive: true });
    run(directory, "tar", "-xzf", tarball, "--strip-components=1");
  }
  return project;
}
