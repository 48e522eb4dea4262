import { createRequire } from "node:module";
import { join } from "node:path";
import { beforeAll, expect, onTestFinished, test } from "vitest";
import { createOutbox } from "../../src/index.js";
import { type Library, testLibraries } from "../capture/outbox-suite.js";
import { eachKind, installedSource, ORDERS } from "../capture/sources.js";
import { type StoreKind, testDatabaseUrl } from "../support/storage.js";
import { generatePrismaClient } from "./prisma-client.js";
import { projectWith, tools } from "./project.js";

/* The outbox helper with Prisma, which is here because it is large and its client must be generated. */

const loadTool = createRequire(join(tools, "package.json"));
const generated = {};

beforeAll(async () => {
  const project = projectWith("module", {});
  generated.sqlite = await import(generatePrismaClient(project, "sqlite"));
  generated.postgres = await import(generatePrismaClient(project, "postgresql"));
});

function newClient(kind: StoreKind, file: string) {
  const adapter =
    kind === "sqlite"
      ? new (loadTool("@prisma/adapter-better-sqlite3").PrismaBetterSqlite3)({ url: `file:${file}` })
      : new (loadTool("@prisma/adapter-pg").PrismaPg)({ connectionString: testDatabaseUrl() });
  const prisma = new generated[kind].PrismaClient({ adapter });
  onTestFinished(() => prisma.$disconnect());
  return prisma;
}

function onBoth(name: string, extend = (prisma) => prisma): Library[] {
  return (["sqlite", "postgres"] as const).map((kind) => ({
    name,
    kind,
    needsAwait: true,
    async connect(file) {
      const prisma = extend(newClient(kind, file));
      const patience = { maxWait: 60_000, timeout: 60_000 };
      return { transaction: (work) => prisma.$transaction(work, patience), outside: [prisma] };
    },
  }));
}

testLibraries([
  ...onBoth("Prisma"),
  ...onBoth("Prisma with an extension", (prisma) =>
    prisma.$extends({ query: { $allOperations: ({ args, query }) => query(args) } }),
  ),
]);

eachKind((kind) => {
  test("Prisma does not take an id that looks like a time for one", async () => {
    const source = await installedSource(kind, ORDERS, {});
    const event = { id: "2026-01-02T03:04:05Z", type: "a", data: 1 };
    const outbox = createOutbox({ schema: source.schema });
    await newClient(kind, source.file).$transaction((tx) => outbox.write(tx, "007", event), { timeout: 60_000 });
    expect(await source.rows("SELECT tenant, id, data FROM hookwright_outbox")).toEqual([
      { tenant: "007", id: event.id, data: "1" },
    ]);
  });
});
