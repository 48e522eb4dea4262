/**
 * The part of the `COMMIT` function that stores events, with their deliveries, pending rows and wake-ups. It reads
 * `p_events`, `p_payloads` and `p_held`, and sets `v_events` to a JSON array with an `EventResult` for each event.
 */
export const INSERT_EVENTS = `
  WITH given AS MATERIALIZED (
    SELECT e.*,
      CASE WHEN (SELECT version = e.tenant_version AND id IS NOT NULL FROM tenants WHERE key = e.tenant_key)
        THEN nextval('events_seq_seq') END AS seq
    FROM ROWS FROM (json_to_recordset(p_events) AS (
      tenant_key bigint, tenant_version bigint, id text, idempotency_key text, type text, environment text,
      attributes text, nonce text, test smallint, priority smallint, occurred_at bigint, created_at bigint,
      start integer, size integer, endpoint_keys bigint[], traceparent text
    )) WITH ORDINALITY AS e
  ), stored AS (
    INSERT INTO events (seq, tenant_key, id, idempotency_key, type, environment, attributes, nonce, test,
      delivery_count, occurred_at, created_at, data, traceparent)
    SELECT seq, tenant_key, id, idempotency_key, type, environment, attributes, nonce, test,
      cardinality(endpoint_keys), occurred_at, created_at, substr(p_payloads, start + 1, size), traceparent
    -- Two nodes that are given the same ids take them in one order, and so do not deadlock.
    FROM (
      SELECT * FROM given WHERE seq IS NOT NULL ORDER BY tenant_key, coalesce(idempotency_key, id) COLLATE "C", seq
    ) AS sorted
    ON CONFLICT DO NOTHING
    RETURNING seq
  ), fanned AS (
    -- IS TRUE makes it one hashed look-up for each row, and not a join.
    SELECT seq, unnest(endpoint_keys) AS endpoint_key, type, test, priority, created_at, size
    FROM given WHERE (seq IN (SELECT seq FROM stored)) IS TRUE
  ), logged AS (
    INSERT INTO deliveries (event_seq, endpoint_key, event_type, test, created_at)
    SELECT seq, endpoint_key, type, test, created_at FROM fanned
  ), queued AS (
    INSERT INTO pending (endpoint_key, event_seq, priority, due_at, size)
    SELECT endpoint_key, seq, priority, created_at, size FROM fanned
  ), woken AS (
    INSERT INTO wakeups (endpoint_key) SELECT endpoint_key FROM fanned EXCEPT SELECT unnest(p_held)
  )
  SELECT json_agg(
    CASE WHEN seq IS NULL THEN '"stale"' WHEN seq IN (SELECT seq FROM stored) THEN to_json(seq) ELSE '"exists"' END
    ORDER BY ordinality
  ) INTO v_events FROM given;`;
