-- Hookwright's source shop. Run this in one transaction.

SET lock_timeout = '1s';

-- To create the outbox
CREATE TABLE IF NOT EXISTS "shop_schema".hookwright_outbox (
  seq bigint GENERATED ALWAYS AS IDENTITY PRIMARY KEY,
  nonce uuid NOT NULL DEFAULT gen_random_uuid(),
  created_at timestamptz NOT NULL DEFAULT clock_timestamp(),
  tenant text, type text, id text, environment text, attributes text, data text
) WITH (autovacuum_vacuum_scale_factor = 0, autovacuum_vacuum_threshold = 5000, vacuum_truncate = false);
CREATE TABLE IF NOT EXISTS "shop_schema".hookwright_set_aside (
  seq bigint GENERATED ALWAYS AS IDENTITY PRIMARY KEY,
  nonce uuid NOT NULL,
  created_at timestamptz NOT NULL,
  set_aside_at timestamptz NOT NULL DEFAULT clock_timestamp(),
  code text NOT NULL,
  reason text NOT NULL,
  tenant text, type text, id text, environment text, attributes text, data text
);
INSERT INTO "shop_schema".hookwright_outbox (tenant, type, attributes, data) SELECT NULL, NULL, NULL, NULL WHERE 1 = 0;

-- To capture orders
CREATE OR REPLACE FUNCTION "shop_schema".hookwright_capture_db0214e45c35() RETURNS trigger LANGUAGE plpgsql SECURITY DEFINER
  SET search_path = pg_catalog, pg_temp SET timezone = 'UTC' SET extra_float_digits = 1 SET bytea_output = hex
  SET datestyle = 'ISO, MDY' SET intervalstyle = postgres
  AS $capture$
-- hookwright 1 {"table":"orders","prefix":"orders","tenant":"acme","tenant_column":null,"columns":["id","status","note","updated_at"],"ignored":[],"excluded":["card"]}
DECLARE
  v_new text[];
  v_old text[];
  v_row text[];
  v_named boolean[];
  v_query text;
  v_changed text;
  v_data text;
BEGIN
  IF to_regclass('"shop_schema".hookwright_outbox') IS NULL THEN
    RAISE WARNING 'hookwright: a change to % is not captured, because the outbox is gone', TG_TABLE_NAME;
    RETURN NULL;
  END IF;
  BEGIN
    -- Any of these fails once a column has been dropped or renamed.
    v_named := ARRAY[
        NEW."card" IS NULL]::boolean[];
    IF TG_OP <> 'DELETE' THEN
      v_new := ARRAY[
        coalesce(to_json(NEW."id")::text, 'null'),
        coalesce(to_json(NEW."status")::text, 'null'),
        coalesce(to_json(NEW."note")::text, 'null'),
        coalesce(to_json(NEW."updated_at")::text, 'null')]::text[];
    END IF;
    IF TG_OP <> 'INSERT' THEN
      v_old := ARRAY[
        coalesce(to_json(OLD."id")::text, 'null'),
        coalesce(to_json(OLD."status")::text, 'null'),
        coalesce(to_json(OLD."note")::text, 'null'),
        coalesce(to_json(OLD."updated_at")::text, 'null')]::text[];
    END IF;
  EXCEPTION WHEN OTHERS THEN
    BEGIN
      WITH present AS (
        SELECT attname, attnum FROM pg_attribute
        WHERE attrelid = coalesce(pg_partition_root(TG_RELID), TG_RELID) AND NOT attisdropped
      )
      SELECT 'SELECT ARRAY[' || string_agg(CASE
          WHEN attname IS NULL THEN 'NULL'
          WHEN place > 4 THEN format('($1).%I::text', attname)
          ELSE format('coalesce(to_json(($1).%I)::text, ''null'')', attname)
        END, ', ' ORDER BY place) || ']::text[]' INTO v_query
      FROM unnest(ARRAY['id', 'status', 'note', 'updated_at']::name[])
        WITH ORDINALITY AS wanted (name, place)
      LEFT JOIN present ON attname = name AND (attnum <> ALL ('{5}'::int2[])
        OR ARRAY['card']::name[] <@ ARRAY(SELECT attname FROM present));
      EXECUTE v_query INTO v_new USING NEW;
      EXECUTE v_query INTO v_old USING OLD;
    EXCEPTION WHEN OTHERS THEN
      RAISE WARNING 'hookwright: a row of % cannot be written as JSON (SQLSTATE %)', TG_TABLE_NAME, SQLSTATE;
      v_new := NULL;
      v_old := NULL;
    END;
  END;
  v_row := CASE TG_OP WHEN 'DELETE' THEN v_old ELSE v_new END;
  IF TG_OP = 'UPDATE' AND v_row IS NOT NULL THEN
    v_changed := array_to_string(ARRAY[
        CASE WHEN v_new[1] <> v_old[1] THEN '"id"' END,
        CASE WHEN v_new[2] <> v_old[2] THEN '"status"' END,
        CASE WHEN v_new[3] <> v_old[3] THEN '"note"' END,
        CASE WHEN v_new[4] <> v_old[4] THEN '"updated_at"' END]::text[], ',');
    IF v_changed = '' THEN RETURN NULL; END IF;
  END IF;
  IF pg_column_size(v_row) <= 100000000 THEN
    v_data := '{' || array_to_string(ARRAY[
        '"id":' || v_row[1],
        '"status":' || v_row[2],
        '"note":' || v_row[3],
        '"updated_at":' || v_row[4]]::text[], ',') || '}';
  END IF;
  INSERT INTO "shop_schema".hookwright_outbox (tenant, type, attributes, data) VALUES (
    'acme',
    'orders.' || lower(TG_OP COLLATE "C"),
    '{"changed_fields":[' || coalesce(v_changed, '') || ']}',
    v_data
  );
  RETURN NULL;
END
$capture$;
REVOKE ALL ON FUNCTION "shop_schema".hookwright_capture_db0214e45c35() FROM PUBLIC;
GRANT EXECUTE ON FUNCTION "shop_schema".hookwright_capture_db0214e45c35() TO postgres;
CREATE OR REPLACE TRIGGER "0_hookwright_db0214e45c35" AFTER INSERT OR UPDATE OR DELETE ON shop_schema.orders
  FOR EACH ROW EXECUTE FUNCTION "shop_schema".hookwright_capture_db0214e45c35();

RESET lock_timeout;
