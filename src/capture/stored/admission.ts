import { setTimeout as sleep } from "node:timers/promises";
import { parseUrl } from "../../config/postgres-url.js";
import { invalid, Problem, StartupError } from "../../domain/problem.js";
import type { SourceInput } from "../../schemas/sources.js";
import { readSource, type SourceConfig } from "../config.js";
import { describeFinding } from "../finding.js";
import { runStep } from "../install.js";
import { installSteps, outboxStep } from "../install-plan.js";
import type { RunningSource } from "../running-source.js";
import type { SourceDb, SourceSchema } from "../source-db.js";

/* The checks that a source must pass before it is stored. Each refusal is a Problem that names the cause. */

/** How long a source that does not answer can hold up the search for one with the same outbox. */
const MAX_COMPARISON_MS = 2000;
/** How a request runs the steps of an install. It waits for a lock less patiently than the command does. */
export const IN_A_REQUEST = { waitSeconds: 5, report(): void {} };

/** The config file's messages start with a setting's path, such as `sources.shop.tables.orders`. */
function toInvalid(name: string, { message }: StartupError): Problem {
  const prefix = `sources.${name}.`;
  if (!message.startsWith(prefix)) return invalid("name", message.replace(/^sources\..*: a source's name /s, ""));
  const [, path = "", rest = ""] =
    /^(.*?)(?:: | (?=is |must |belongs |takes ))(.*)$/s.exec(message.slice(prefix.length)) ?? [];
  return path ? invalid(path, rest) : new Problem(422, "invalid", message.slice(prefix.length));
}

function asInvalid<T>(name: string, read: () => T): T {
  try {
    return read();
  } catch (error) {
    throw error instanceof StartupError ? toInvalid(name, error) : error;
  }
}

/** Reads a request's settings by the rules of the config file, except that `${VARIABLE}` is ordinary text. */
export function readInput(name: string, input: SourceInput, directory: string): SourceConfig {
  return asInvalid(name, () => readSource(name, input, directory));
}

/** Whether both the outbox and the set-aside table exist. */
export function hasOutbox({ present }: SourceSchema): boolean {
  return present.length === 2;
}

export function outboxTaken(by: string): Problem {
  return new Problem(409, "conflict", `The source ${by} has the same outbox. Replace that one, or set another schema.`);
}

/** A quick test that spares most sources a query. A URL without a database's name could mean any. */
function mayShareOutbox(one: SourceConfig, other: SourceConfig): boolean {
  const agree = (a: string | null | undefined, b: string | null | undefined): boolean => !a || !b || a === b;
  const databaseOf = ({ location }: SourceConfig): string | undefined => parseUrl(location)?.get("dbname");
  return one.kind === other.kind && agree(one.schema, other.schema) && agree(databaseOf(one), databaseOf(other));
}

/** Resolves to undefined if the source cannot be asked in time. */
export async function outboxIdOf({ db }: Pick<RunningSource, "db">): Promise<string | undefined> {
  const asking = db.inTurn(db.identify).catch(() => undefined);
  return (await Promise.race([asking, sleep(MAX_COMPARISON_MS, undefined, { ref: false })]))?.outboxId;
}

async function checkOutboxIsFree(config: SourceConfig, outboxId: string, running: RunningSource[]): Promise<void> {
  const others = running.filter((each) => each.config.name !== config.name && mayShareOutbox(config, each.config));
  const ids = await Promise.all(others.map(outboxIdOf));
  const twin = others[ids.indexOf(outboxId)];
  if (twin) throw outboxTaken(twin.config.name);
}

/** Capturing Hookwright's own tables would publish its secrets, and each event would cause further events. */
function checkNoneInStore({ tables }: SourceSchema, storeSchemas: string[]): void {
  for (const [name, { target }] of tables) {
    if (!storeSchemas.some((schema) => target.startsWith(`${schema}.`))) continue;
    throw invalid(`tables.${name}`, "is in the schema that holds Hookwright's own tables, and cannot be captured.");
  }
}

/** Without `follow_schema`, every table must be ready for an install. With it, a table may be created later. */
function checkTables(config: SourceConfig, sourceSchema: SourceSchema): void {
  const tables = config.tables.filter(({ name }) => !config.followSchema || sourceSchema.tables.has(name));
  asInvalid(config.name, () => installSteps({ ...config, tables }, sourceSchema));
}

async function checkRelayCanWork(config: SourceConfig, db: SourceDb, sourceSchema: SourceSchema): Promise<void> {
  if (!hasOutbox(sourceSchema)) {
    if (!config.followSchema) return;
    const { what, statements } = outboxStep(sourceSchema);
    await runStep(db, { what, statements: [...sourceSchema.lockInstall, ...statements] }, IN_A_REQUEST);
  }
  const faults = (await db.checkAccess()).findings.filter(({ severity }) => severity === "fault");
  if (faults.length > 0) throw invalid("url", faults.map(describeFinding).join(" "), "source_unusable");
}

/** Turns a failure of the source into a 422. As a 503 it would tell the caller that Hookwright is in trouble. */
function refuseUnusable(error: unknown): never {
  const unusable = error instanceof StartupError || (error instanceof Problem && error.status === 503);
  throw unusable ? invalid("url", error.message, "source_unusable") : error;
}

/** Checks that the source can be relayed, and resolves to its `outboxId`. With `follow_schema`, it creates the outbox. */
export async function admit(config: SourceConfig, db: SourceDb, running: RunningSource[]): Promise<string> {
  const { outboxId, isStore, storeSchemas } = await db.inTurn(db.identify).catch(refuseUnusable);
  if (isStore) {
    const [path, what] = config.kind === "sqlite" ? ["url", "file"] : ["schema", "schema"];
    throw invalid(path, `that ${what} holds Hookwright's own tables. A source must be your application's ${what}.`);
  }
  await checkOutboxIsFree(config, outboxId, running);
  const check = async (): Promise<void> => {
    const sourceSchema = await db.inspect();
    checkNoneInStore(sourceSchema, storeSchemas);
    checkTables(config, sourceSchema);
    await checkRelayCanWork(config, db, sourceSchema);
  };
  await db.inTurn(check).catch(refuseUnusable);
  return outboxId;
}
