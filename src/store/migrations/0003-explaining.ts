import type { DdlDialect } from "./ddl-dialect.js";

/** ../tables.ts says what each column means. No existing row is read or rewritten. */
export function addExplaining({ serial, clustered, updatedOften }: DdlDialect): string {
  return `
    CREATE TABLE tasks (
      key ${serial},
      id text NOT NULL UNIQUE,
      tenant_key bigint NOT NULL,
      endpoint_key bigint NOT NULL,
      status text NOT NULL,
      kinds text NOT NULL,
      since bigint,
      until bigint,
      last_seq bigint NOT NULL,
      listing text,
      queued_through bigint NOT NULL DEFAULT 0,
      queued integer NOT NULL DEFAULT 0,
      total bigint NOT NULL DEFAULT 0,
      delivered bigint NOT NULL DEFAULT 0,
      failed bigint NOT NULL DEFAULT 0,
      holder text,
      held_until bigint,
      created_at bigint NOT NULL,
      ended_at bigint
    ) ${updatedOften};
    CREATE INDEX tasks_by_endpoint ON tasks (endpoint_key, key);
    CREATE UNIQUE INDEX tasks_one_running ON tasks (endpoint_key) WHERE status = 'running';
    CREATE INDEX tasks_with_work ON tasks (held_until) WHERE held_until IS NOT NULL;
    CREATE INDEX tasks_by_end ON tasks (ended_at) WHERE ended_at IS NOT NULL;

    CREATE TABLE task_items (
      task_key bigint NOT NULL,
      event_seq bigint NOT NULL,
      created_at bigint,
      attempt_count integer,
      settled_at bigint,
      failure text,
      expired smallint,
      due_at bigint,
      PRIMARY KEY (task_key, event_seq)
    ) ${clustered} ${updatedOften};

    ALTER TABLE endpoints ADD COLUMN routing_changed_at bigint;
    ALTER TABLE endpoints ADD COLUMN routing_changed_after_seq bigint;
    ALTER TABLE endpoints ADD COLUMN added_after_seq bigint;
    ALTER TABLE events ADD COLUMN traceparent text;
    ALTER TABLE events ADD COLUMN erased_at bigint;
    ALTER TABLE deliveries ADD COLUMN request_hash bigint;
    ALTER TABLE deliveries ADD COLUMN response_headers text;
    ALTER TABLE deliveries ADD COLUMN added_at bigint;
    ALTER TABLE earlier_attempts ADD COLUMN request_hash bigint;
    ALTER TABLE earlier_attempts ADD COLUMN response_headers text;
    ALTER TABLE audit_log ADD COLUMN actor_name text;
  `;
}
