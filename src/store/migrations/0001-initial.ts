import type { Vocabulary } from "./vocabulary.js";

/** ../tables.ts says what each column means. Tables on the hot path have no foreign keys: erasure sweeps them. */
export function initialSchema({ serial, bytes, clustered, updatedOften, onlyWith }: Vocabulary): string {
  const attemptColumns = `
      attempted_at bigint,
      duration_ms integer,
      http_status integer,
      error_code text,
      error_message text,
      excerpt text`;
  return `
    CREATE TABLE installation_secrets (name text PRIMARY KEY, sealed text NOT NULL);

    CREATE TABLE tenants (
      key ${serial},
      id text UNIQUE,
      name text,
      profile text NOT NULL,
      owner_email text,
      attributes text NOT NULL,
      version bigint NOT NULL DEFAULT 1,
      portal_epoch bigint NOT NULL DEFAULT 1,
      created_at bigint NOT NULL,
      updated_at bigint NOT NULL
    );

    CREATE TABLE api_keys (
      key ${serial},
      id text NOT NULL UNIQUE,
      name text,
      hash text NOT NULL UNIQUE,
      hint text NOT NULL,
      scopes text NOT NULL,
      tenant_key bigint,
      created_at bigint NOT NULL
    );

    CREATE TABLE endpoints (
      key ${serial},
      id text NOT NULL UNIQUE,
      tenant_key bigint NOT NULL,
      url text NOT NULL,
      description text,
      events text NOT NULL,
      environment text NOT NULL,
      profile text NOT NULL,
      filter text,
      select_paths text,
      policy text NOT NULL,
      status text NOT NULL,
      disabled_reason text,
      status_at bigint NOT NULL,
      secrets text NOT NULL,
      public_key text,
      version bigint NOT NULL DEFAULT 1,
      health_epoch bigint NOT NULL DEFAULT 1,
      created_at bigint NOT NULL,
      updated_at bigint NOT NULL
    );
    CREATE INDEX endpoints_by_tenant ON endpoints (tenant_key, key);

    CREATE TABLE lanes (
      endpoint_key bigint PRIMARY KEY,
      holder text,
      due_at bigint,
      health text,
      next_start_at bigint
    ) ${clustered};
    CREATE INDEX lanes_by_holder ON lanes (holder) WHERE holder IS NOT NULL;
    CREATE INDEX lanes_by_due ON lanes (due_at) WHERE due_at IS NOT NULL;

    CREATE TABLE nodes (
      id text PRIMARY KEY,
      token text NOT NULL UNIQUE,
      expires_at bigint NOT NULL,
      busy_lanes integer NOT NULL
    );

    CREATE TABLE wakeups (seq ${serial}, endpoint_key bigint NOT NULL) ${updatedOften};

    CREATE TABLE events (
      seq ${serial},
      tenant_key bigint NOT NULL,
      id text NOT NULL,
      idempotency_key text,
      type text NOT NULL,
      environment text NOT NULL,
      attributes text,
      nonce text,
      test smallint NOT NULL,
      delivery_count integer NOT NULL,
      occurred_at bigint NOT NULL,
      created_at bigint NOT NULL,
      data ${bytes} NOT NULL
    );
    CREATE UNIQUE INDEX events_by_id ON events (tenant_key, id);
    CREATE UNIQUE INDEX events_by_idempotency_key ON events (tenant_key, idempotency_key)
      WHERE idempotency_key IS NOT NULL;
    CREATE INDEX events_log ON events (tenant_key, created_at, seq);

    CREATE TABLE deliveries (
      event_seq bigint NOT NULL,
      endpoint_key bigint NOT NULL,
      event_type text NOT NULL,
      test smallint NOT NULL,
      created_at bigint NOT NULL,
      settled_at bigint,
      failure text,
      expired smallint NOT NULL DEFAULT 0,
      attempt_count integer NOT NULL DEFAULT 0,${attemptColumns},
      PRIMARY KEY (event_seq, endpoint_key)
    ) ${clustered};
    CREATE INDEX deliveries_log ON deliveries (endpoint_key, created_at, event_seq);
    CREATE INDEX deliveries_failed ON deliveries (endpoint_key, failure, created_at, event_seq)
      WHERE failure IS NOT NULL;

    CREATE TABLE earlier_attempts (
      event_seq bigint NOT NULL,
      endpoint_key bigint NOT NULL,
      number integer NOT NULL,${attemptColumns},
      PRIMARY KEY (event_seq, endpoint_key, number)
    );

    CREATE TABLE pending (
      endpoint_key bigint NOT NULL,
      event_seq bigint NOT NULL,
      priority smallint NOT NULL,
      due_at bigint NOT NULL,
      step integer NOT NULL DEFAULT 0,
      attempt_count integer NOT NULL DEFAULT 0,
      owed integer NOT NULL DEFAULT 0,
      size integer NOT NULL,
      PRIMARY KEY (endpoint_key, event_seq)
    ) ${clustered} ${updatedOften};
    CREATE INDEX pending_by_due ON pending (endpoint_key, priority, due_at, event_seq) ${onlyWith("priority")};

    CREATE TABLE endpoint_stats (
      endpoint_key bigint NOT NULL,
      minute bigint NOT NULL,
      succeeded integer NOT NULL,
      failed integer NOT NULL,
      dead integer NOT NULL,
      duration_sum_ms bigint NOT NULL,
      duration_max_ms integer NOT NULL,
      PRIMARY KEY (endpoint_key, minute)
    ) ${updatedOften};
    CREATE INDEX endpoint_stats_by_minute ON endpoint_stats (minute);

    CREATE TABLE cursors (name text PRIMARY KEY, position bigint NOT NULL) ${updatedOften};

    CREATE TABLE held_events (event_seq bigint PRIMARY KEY, active_at bigint NOT NULL) ${clustered} ${updatedOften};
    CREATE INDEX held_events_by_time ON held_events (active_at, event_seq);

    CREATE TABLE event_types (
      key ${serial},
      name text NOT NULL UNIQUE,
      description text,
      schema text,
      example text,
      enforce smallint NOT NULL,
      created_at bigint NOT NULL,
      updated_at bigint NOT NULL
    );

    CREATE TABLE signing_keys (
      key ${serial},
      kid text NOT NULL UNIQUE,
      public_key text NOT NULL,
      sealed text NOT NULL,
      created_at bigint NOT NULL,
      retired_at bigint
    );
    CREATE UNIQUE INDEX signing_keys_one_current ON signing_keys ((retired_at IS NULL)) WHERE retired_at IS NULL;

    CREATE TABLE notices (seq ${serial}, body text NOT NULL);

    CREATE TABLE mail (
      key ${serial},
      id text NOT NULL UNIQUE,
      tenant_key bigint NOT NULL,
      recipient text NOT NULL,
      subject text NOT NULL,
      body text NOT NULL,
      attempts integer NOT NULL DEFAULT 0,
      due_at bigint,
      last_error text,
      created_at bigint NOT NULL
    );
    CREATE INDEX mail_by_due ON mail (due_at) WHERE due_at IS NOT NULL;

    CREATE TABLE audit_log (
      key ${serial},
      created_at bigint NOT NULL,
      actor text NOT NULL,
      action text NOT NULL,
      tenant text,
      target text,
      detail text,
      request_id text
    );
    CREATE INDEX audit_log_by_tenant ON audit_log (tenant, key);
  `;
}
