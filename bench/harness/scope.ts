import { mkdtemp, rm } from "node:fs/promises";
import { tmpdir } from "node:os";
import { join } from "node:path";

type Release = () => unknown;

/** Collects clean-up functions. They run in reverse order when the work ends, whether or not it succeeded. */
export interface Scope {
  defer(release: Release): void;
}

export async function scoped<T>(work: (scope: Scope) => Promise<T>): Promise<T> {
  const releases: Release[] = [];
  try {
    return await work({ defer: (release: Release): void => void releases.push(release) });
  } finally {
    for (const release of releases.reverse()) await Promise.resolve().then(release).catch(console.error);
  }
}

export async function temporaryDirectory(scope: Scope): Promise<string> {
  const directory = await mkdtemp(join(tmpdir(), "server-"));
  scope.defer(() => rm(directory, { recursive: true, force: true }));
  return directory;
}
