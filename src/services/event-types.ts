import { describeLimit, type Limits } from "../domain/limits.js";
import { EVENT_TYPE_PATTERN, EVENT_TYPE_RULE } from "../domain/names.js";
import { invalid, notFound, type Problem, tooLarge } from "../domain/problem.js";
import { formatTime } from "../domain/time.js";
import { compileEventSchema } from "../ingest/event-schema.js";
import type { Context } from "../runtime/context.js";
import type { PageQuery } from "../schemas/common.js";
import type { EventType, EventTypeCheck, EventTypeInput } from "../schemas/events.js";
import { touchAllTenants } from "../store/changes.js";
import type { Db } from "../store/store.js";
import type { Row } from "../store/tables.js";
import { audit } from "./audit.js";
import type { Caller } from "./auth/caller.js";
import { patched, rawOrNull, textOrNull } from "./columns.js";
import { insertOrLock } from "./insert-or-lock.js";
import { type Page, pageByKey } from "./page.js";
import type { Selection } from "./selection.js";

type TypeRow = Row<"event_types">;
type Columns = Pick<TypeRow, "description" | "schema" | "example" | "enforce">;

export interface EventTypes {
  put(caller: Caller, name: string, input: EventTypeInput): Promise<{ eventType: EventType; created: boolean }>;
  /** Rejects as `put` would, or says what `put` would do. It stores nothing. */
  check(name: string, input: EventTypeInput): Promise<EventTypeCheck>;
  get(name: string): Promise<EventType>;
  list(query: PageQuery): Promise<Page<EventType>>;
  remove(caller: Caller, name: string): Promise<void>;
}

function view(row: TypeRow): EventType {
  return {
    name: row.name,
    description: row.description,
    schema: rawOrNull(row.schema),
    example: rawOrNull(row.example),
    enforce: row.enforce === 1,
    created_at: formatTime(row.created_at),
    updated_at: formatTime(row.updated_at),
  };
}

function checkName(name: string): void {
  if (!EVENT_TYPE_PATTERN.test(name)) throw invalid("name", EVENT_TYPE_RULE);
}

function noSuchType(): Problem {
  return notFound("The event type");
}

function selectType(db: Db, name: string): Selection<"event_types", TypeRow> {
  return db.selectFrom("event_types").selectAll().where("name", "=", name);
}

function enforcedSchema({ enforce, schema }: Columns): string | null {
  return enforce ? schema : null;
}

function changeType(before: Columns, input: EventTypeInput, limits: Limits): Columns {
  const schema = patched(input.schema, before.schema, textOrNull);
  const example = patched(input.example, before.example, textOrNull);
  const enforce = patched(input.enforce, before.enforce, (on) => (on ? 1 : 0));
  if (enforce && schema === null) throw invalid("enforce", "needs a schema. Give one, or set enforce to false.");
  if (input.example && Buffer.byteLength(input.example.text) > limits.event_bytes) {
    throw tooLarge("example", `is larger than ${describeLimit(limits, "event_bytes")}`);
  }
  const check = schema === null ? null : compileEventSchema(schema);
  const [fault] = check && example !== null ? check(Buffer.from(example)) : [];
  if (fault) throw invalid("example", `does not fit the schema: ${fault.path} ${fault.message}`);
  return { description: patched(input.description, before.description, (text) => text), schema, example, enforce };
}

export function createEventTypes({ store, clock, settings, publisher }: Context): EventTypes {
  function change<T>(work: (tx: Db) => Promise<T>): Promise<T> {
    return publisher.changes.ofCatalog(() => store.transaction(work));
  }

  return {
    async put(caller, name, input) {
      checkName(name);
      const now = clock.now();
      return change(async (tx) => {
        const blank = { name, enforce: 0, created_at: now, updated_at: now } as const;
        const insert = tx
          .insertInto("event_types")
          .values(blank)
          .onConflict((conflict) => conflict.column("name").doNothing());
        const { row: before, inserted } = await insertOrLock(
          () => insert.returningAll().executeTakeFirst(),
          () => store.lock(selectType(tx, name), "update").executeTakeFirst(),
        );
        const columns = { ...changeType(before, input, settings.limits), updated_at: now };
        await tx.updateTable("event_types").set(columns).where("key", "=", before.key).execute();
        if (enforcedSchema(before) !== enforcedSchema(columns)) await touchAllTenants(tx);
        const action = inserted ? "event_type.created" : "event_type.updated";
        await audit(tx, caller, now, { action, target: name, detail: { fields: Object.keys(input) } });
        return { eventType: view({ ...before, ...columns }), created: inserted };
      });
    },

    async check(name, input) {
      checkName(name);
      const before = await selectType(store.reader, name).executeTakeFirst();
      const blank = { description: null, schema: null, example: null, enforce: 0 } as const;
      const columns = changeType(before ?? blank, input, settings.limits);
      if (!before) return { outcome: "created" };
      const same = Object.entries(columns).every(([column, value]) => before[column as keyof Columns] === value);
      return { outcome: same ? "unchanged" : "updated" };
    },

    get: async (name) => view(await selectType(store.reader, name).executeTakeFirstOrThrow(noSuchType)),

    list: (query) => pageByKey(store.reader.selectFrom("event_types").selectAll(), query, view),

    remove: (caller, name) =>
      change(async (tx) => {
        const row = await tx.deleteFrom("event_types").where("name", "=", name).returning("enforce").executeTakeFirst();
        if (!row) throw noSuchType();
        if (row.enforce) await touchAllTenants(tx);
        await audit(tx, caller, clock.now(), { action: "event_type.deleted", target: name });
      }),
  };
}
