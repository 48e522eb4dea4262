// What `outbox.write` must do with every library's transactions. test/package runs the same tests with Prisma.
import { expect, test } from "vitest";
import { createOutbox, rawJson } from "../../src/index.js";
import { startReceiver } from "../support/harness.js";
import type { StoreKind } from "../support/storage.js";
import { eachKind, installedSource, ORDERS, relaying, type TestSource } from "./sources.js";

export interface Connected {
  /** Runs `work` in one of the library's transactions, which rolls back if `work` throws. */
  transaction(work: (handle: unknown) => unknown): unknown;
  /** The library's handles that are in no transaction. */
  outside: unknown[];
}

export interface Library {
  name: string;
  kind: StoreKind;
  synchronous?: boolean;
  /** The library ends a transaction without waiting for a write that the caller has not awaited. */
  needsAwait?: boolean;
  /** The library runs a statement on a transaction that has ended, and nothing tells that it has. */
  runsAfterEnd?: boolean;
  /** `file` is the source's file, on SQLite. */
  connect(file: string): Promise<Connected>;
}

/** Parsing this, encoding it again, or looking for parameters in it would change it. */
export const DATA = String.raw`{"z": 18446744073709551616,"a":1.10, "sql":"it's ? ?? \\? $1 :id @p","text":"é\u00e9😀\n"}`;

export function eventNamed(id: string) {
  return { id, type: "order.paid", data: rawJson(DATA) };
}

/** An outbox that a server relays to a receiver. */
export async function relayedOutbox(kind: StoreKind) {
  const source = await installedSource(kind, ORDERS, {});
  const [server, receiver] = await Promise.all([relaying(source), startReceiver()]);
  await server.endpoint(receiver.url);

  /** Expects a webhook with the exact data for each of these events, and no other event. */
  async function expectWebhooks(ids: string[]) {
    await source.drained();
    const { data: stored } = await server.ok("GET", "/v1/tenants/acme/events");
    expect(stored.map(({ id }) => id).sort()).toEqual(ids.toSorted());
    const requests = await receiver.received(ids.length);
    expect(requests.map(({ headers }) => headers["webhook-id"]).sort()).toEqual(ids.toSorted());
    for (const { text } of requests) expect(text).toContain(`"data":${DATA}}`);
  }
  return { source, expectWebhooks };
}

function changeOfMind(): never {
  throw new Error("Changed my mind");
}

/** Connects the library to the source, with ways to write to its outbox. */
async function application({ synchronous, connect }: Library, source: TestSource) {
  const { transaction, outside } = await connect(source.file);
  const outbox = createOutbox({ schema: source.schema });
  const write = (handle: unknown, id: string) => outbox.write(handle, "acme", eventNamed(id));
  /** Runs a transaction whose callback awaits nothing. */
  const inHaste = async (work: (tx: unknown) => void) => transaction(synchronous ? work : async (tx) => void work(tx));

  /** Runs a transaction that writes the event as the manual says, and then calls `next`. */
  async function publish(id: string, next: () => void = () => {}) {
    if (!synchronous) return transaction((tx) => write(tx, id).then(next));
    return transaction((tx) => {
      expect(write(tx, id)).toBeUndefined();
      next();
    });
  }
  return { outbox, outside, write, inHaste, publish };
}

function testDelivery(kind: StoreKind, libraries: Library[]) {
  test("each library's event is sent, unchanged, if and only if its transaction commits", async () => {
    const { source, expectWebhooks } = await relayedOutbox(kind);
    const idOf = ({ name }: Library) => name.replace(/\W+/g, "-");
    for (const library of libraries) {
      const { publish } = await application(library, source);
      await expect(publish(`rolled-back-${idOf(library)}`, changeOfMind), library.name).rejects.toThrow("my mind");
      await publish(idOf(library));
    }
    await expectWebhooks(libraries.map(idOf));
  });
}

function testMistakes(library: Library) {
  test(`${library.name}: no mistake loses an event silently, or writes one outside a transaction`, async () => {
    const source = await installedSource(library.kind, ORDERS, {});
    const { outbox, outside, write, inHaste } = await application(library, source);

    let forgotten: Promise<PromiseSettledResult<void>[]>;
    let ended: unknown;
    await inHaste((tx) => {
      forgotten = Promise.allSettled([write(tx, "not-awaited")]);
      ended = tx;
    });
    const [{ status }] = await forgotten;
    if (!library.needsAwait) expect(status).toBe("fulfilled");
    if (!library.runsAfterEnd) await expect((async () => write(ended, "too-late"))()).rejects.toThrow();

    const abandoned = inHaste((tx) => {
      forgotten = Promise.allSettled([write(tx, "not-awaited-and-rolled-back")]);
      changeOfMind();
    });
    await expect(abandoned).rejects.toThrow("my mind");
    await forgotten;

    const badEvent = { type: "order.paid", data: { total: Number.NaN } };
    await expect(inHaste((tx) => outbox.write(tx, "acme", badEvent))).rejects.toThrow('"total" is NaN');
    for (const handle of outside) expect(() => write(handle, "outside")).toThrow("outside your transaction. Pass ");

    const rows = await source.rows("SELECT id FROM hookwright_outbox");
    expect(rows).toEqual(status === "fulfilled" ? [{ id: "not-awaited" }] : []);
  });
}

export function testLibraries(all: Library[]) {
  eachKind((kind) => {
    const libraries = all.filter((library) => library.kind === kind);
    testDelivery(kind, libraries);
    for (const library of libraries) testMistakes(library);
  });
}
