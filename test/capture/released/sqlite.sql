-- Hookwright's source shop. Run this in one transaction.

-- To create the outbox
CREATE TABLE IF NOT EXISTS hookwright_outbox (
  seq INTEGER PRIMARY KEY,
  nonce BLOB NOT NULL DEFAULT (randomblob(16)),
  created_at INTEGER NOT NULL DEFAULT (CAST(round((julianday('now') - 2440587.5) * 86400000) AS INTEGER)),
  tenant TEXT, type TEXT, id TEXT, environment TEXT, attributes TEXT, data TEXT
);
CREATE TABLE IF NOT EXISTS hookwright_set_aside (
  seq INTEGER PRIMARY KEY AUTOINCREMENT,
  nonce BLOB NOT NULL,
  created_at INTEGER NOT NULL,
  set_aside_at INTEGER NOT NULL DEFAULT (CAST(round((julianday('now') - 2440587.5) * 86400000) AS INTEGER)),
  code TEXT NOT NULL,
  reason TEXT NOT NULL,
  tenant TEXT, type TEXT, id TEXT, environment TEXT, attributes TEXT, data TEXT
);
INSERT INTO hookwright_outbox (tenant, type, attributes, data) SELECT NULL, NULL, NULL, NULL WHERE 1 = 0;

-- To capture orders
DROP TRIGGER IF EXISTS "hookwright_orders_insert";
CREATE TRIGGER "hookwright_orders_insert" AFTER INSERT ON "orders" BEGIN
  -- hookwright 1 {"table":"orders","prefix":"orders","tenant":"acme","tenant_column":null,"columns":["id","status","note","updated_at"],"ignored":[],"excluded":["card"]}
  INSERT INTO hookwright_outbox (tenant, type, attributes, data) SELECT
    'acme',
    'orders.insert',
    (SELECT '{"changed_fields":[' || substr((''), 2) || ']}'),
    (SELECT CASE WHEN (coalesce(length(new."id"), 0)
      + coalesce(length(new."status"), 0)
      + coalesce(length(new."note"), 0)
      + coalesce(length(new."updated_at"), 0)) <= 100000000
      THEN '{' || substr((CASE WHEN new."id" IS x'00686f6f6b00676f6e6500' THEN '' ELSE ',"id":' || CASE typeof(new."id")
        WHEN 'text' THEN json_quote(new."id" || '')
        WHEN 'real' THEN CASE new."id" WHEN 9e999 THEN '"Infinity"' WHEN -9e999 THEN '"-Infinity"' ELSE quote(new."id") END
        WHEN 'blob' THEN '"\\x' || lower(hex(new."id")) || '"'
        ELSE coalesce(new."id", 'null') END END
      || CASE WHEN new."status" IS x'00686f6f6b00676f6e6500' THEN '' ELSE ',"status":' || CASE typeof(new."status")
        WHEN 'text' THEN json_quote(new."status" || '')
        WHEN 'real' THEN CASE new."status" WHEN 9e999 THEN '"Infinity"' WHEN -9e999 THEN '"-Infinity"' ELSE quote(new."status") END
        WHEN 'blob' THEN '"\\x' || lower(hex(new."status")) || '"'
        ELSE coalesce(new."status", 'null') END END
      || CASE WHEN new."note" IS x'00686f6f6b00676f6e6500' THEN '' ELSE ',"note":' || CASE typeof(new."note")
        WHEN 'text' THEN json_quote(new."note" || '')
        WHEN 'real' THEN CASE new."note" WHEN 9e999 THEN '"Infinity"' WHEN -9e999 THEN '"-Infinity"' ELSE quote(new."note") END
        WHEN 'blob' THEN '"\\x' || lower(hex(new."note")) || '"'
        ELSE coalesce(new."note", 'null') END END
      || CASE WHEN new."updated_at" IS x'00686f6f6b00676f6e6500' THEN '' ELSE ',"updated_at":' || CASE typeof(new."updated_at")
        WHEN 'text' THEN json_quote(new."updated_at" || '')
        WHEN 'real' THEN CASE new."updated_at" WHEN 9e999 THEN '"Infinity"' WHEN -9e999 THEN '"-Infinity"' ELSE quote(new."updated_at") END
        WHEN 'blob' THEN '"\\x' || lower(hex(new."updated_at")) || '"'
        ELSE coalesce(new."updated_at", 'null') END END), 2) || '}' END)
  FROM (SELECT x'00686f6f6b00676f6e6500' AS "id", x'00686f6f6b00676f6e6500' AS "status", x'00686f6f6b00676f6e6500' AS "note", x'00686f6f6b00676f6e6500' AS "updated_at") AS new
  WHERE 1;
END;
DROP TRIGGER IF EXISTS "hookwright_orders_update";
CREATE TRIGGER "hookwright_orders_update" AFTER UPDATE ON "orders" BEGIN
  -- hookwright 1 {"table":"orders","prefix":"orders","tenant":"acme","tenant_column":null,"columns":["id","status","note","updated_at"],"ignored":[],"excluded":["card"]}
  INSERT INTO hookwright_outbox (tenant, type, attributes, data) SELECT
    'acme',
    'orders.update',
    (SELECT '{"changed_fields":[' || substr((CASE WHEN new."id" IS NOT old."id" COLLATE BINARY THEN ',"id"' ELSE '' END
      || CASE WHEN new."status" IS NOT old."status" COLLATE BINARY THEN ',"status"' ELSE '' END
      || CASE WHEN new."note" IS NOT old."note" COLLATE BINARY THEN ',"note"' ELSE '' END
      || CASE WHEN new."updated_at" IS NOT old."updated_at" COLLATE BINARY THEN ',"updated_at"' ELSE '' END), 2) || ']}'),
    (SELECT CASE WHEN (coalesce(length(new."id"), 0)
      + coalesce(length(new."status"), 0)
      + coalesce(length(new."note"), 0)
      + coalesce(length(new."updated_at"), 0)) <= 100000000
      THEN '{' || substr((CASE WHEN new."id" IS x'00686f6f6b00676f6e6500' THEN '' ELSE ',"id":' || CASE typeof(new."id")
        WHEN 'text' THEN json_quote(new."id" || '')
        WHEN 'real' THEN CASE new."id" WHEN 9e999 THEN '"Infinity"' WHEN -9e999 THEN '"-Infinity"' ELSE quote(new."id") END
        WHEN 'blob' THEN '"\\x' || lower(hex(new."id")) || '"'
        ELSE coalesce(new."id", 'null') END END
      || CASE WHEN new."status" IS x'00686f6f6b00676f6e6500' THEN '' ELSE ',"status":' || CASE typeof(new."status")
        WHEN 'text' THEN json_quote(new."status" || '')
        WHEN 'real' THEN CASE new."status" WHEN 9e999 THEN '"Infinity"' WHEN -9e999 THEN '"-Infinity"' ELSE quote(new."status") END
        WHEN 'blob' THEN '"\\x' || lower(hex(new."status")) || '"'
        ELSE coalesce(new."status", 'null') END END
      || CASE WHEN new."note" IS x'00686f6f6b00676f6e6500' THEN '' ELSE ',"note":' || CASE typeof(new."note")
        WHEN 'text' THEN json_quote(new."note" || '')
        WHEN 'real' THEN CASE new."note" WHEN 9e999 THEN '"Infinity"' WHEN -9e999 THEN '"-Infinity"' ELSE quote(new."note") END
        WHEN 'blob' THEN '"\\x' || lower(hex(new."note")) || '"'
        ELSE coalesce(new."note", 'null') END END
      || CASE WHEN new."updated_at" IS x'00686f6f6b00676f6e6500' THEN '' ELSE ',"updated_at":' || CASE typeof(new."updated_at")
        WHEN 'text' THEN json_quote(new."updated_at" || '')
        WHEN 'real' THEN CASE new."updated_at" WHEN 9e999 THEN '"Infinity"' WHEN -9e999 THEN '"-Infinity"' ELSE quote(new."updated_at") END
        WHEN 'blob' THEN '"\\x' || lower(hex(new."updated_at")) || '"'
        ELSE coalesce(new."updated_at", 'null') END END), 2) || '}' END)
  FROM (SELECT x'00686f6f6b00676f6e6500' AS "id", x'00686f6f6b00676f6e6500' AS "status", x'00686f6f6b00676f6e6500' AS "note", x'00686f6f6b00676f6e6500' AS "updated_at") AS new, (SELECT x'00686f6f6b00676f6e6500' AS "id", x'00686f6f6b00676f6e6500' AS "status", x'00686f6f6b00676f6e6500' AS "note", x'00686f6f6b00676f6e6500' AS "updated_at") AS old
  WHERE (SELECT (new."id" IS NOT old."id" COLLATE BINARY
      OR new."status" IS NOT old."status" COLLATE BINARY
      OR new."note" IS NOT old."note" COLLATE BINARY
      OR new."updated_at" IS NOT old."updated_at" COLLATE BINARY));
END;
DROP TRIGGER IF EXISTS "hookwright_orders_delete";
CREATE TRIGGER "hookwright_orders_delete" AFTER DELETE ON "orders" BEGIN
  -- hookwright 1 {"table":"orders","prefix":"orders","tenant":"acme","tenant_column":null,"columns":["id","status","note","updated_at"],"ignored":[],"excluded":["card"]}
  INSERT INTO hookwright_outbox (tenant, type, attributes, data) SELECT
    'acme',
    'orders.delete',
    (SELECT '{"changed_fields":[' || substr((''), 2) || ']}'),
    (SELECT CASE WHEN (coalesce(length(old."id"), 0)
      + coalesce(length(old."status"), 0)
      + coalesce(length(old."note"), 0)
      + coalesce(length(old."updated_at"), 0)) <= 100000000
      THEN '{' || substr((CASE WHEN old."id" IS x'00686f6f6b00676f6e6500' THEN '' ELSE ',"id":' || CASE typeof(old."id")
        WHEN 'text' THEN json_quote(old."id" || '')
        WHEN 'real' THEN CASE old."id" WHEN 9e999 THEN '"Infinity"' WHEN -9e999 THEN '"-Infinity"' ELSE quote(old."id") END
        WHEN 'blob' THEN '"\\x' || lower(hex(old."id")) || '"'
        ELSE coalesce(old."id", 'null') END END
      || CASE WHEN old."status" IS x'00686f6f6b00676f6e6500' THEN '' ELSE ',"status":' || CASE typeof(old."status")
        WHEN 'text' THEN json_quote(old."status" || '')
        WHEN 'real' THEN CASE old."status" WHEN 9e999 THEN '"Infinity"' WHEN -9e999 THEN '"-Infinity"' ELSE quote(old."status") END
        WHEN 'blob' THEN '"\\x' || lower(hex(old."status")) || '"'
        ELSE coalesce(old."status", 'null') END END
      || CASE WHEN old."note" IS x'00686f6f6b00676f6e6500' THEN '' ELSE ',"note":' || CASE typeof(old."note")
        WHEN 'text' THEN json_quote(old."note" || '')
        WHEN 'real' THEN CASE old."note" WHEN 9e999 THEN '"Infinity"' WHEN -9e999 THEN '"-Infinity"' ELSE quote(old."note") END
        WHEN 'blob' THEN '"\\x' || lower(hex(old."note")) || '"'
        ELSE coalesce(old."note", 'null') END END
      || CASE WHEN old."updated_at" IS x'00686f6f6b00676f6e6500' THEN '' ELSE ',"updated_at":' || CASE typeof(old."updated_at")
        WHEN 'text' THEN json_quote(old."updated_at" || '')
        WHEN 'real' THEN CASE old."updated_at" WHEN 9e999 THEN '"Infinity"' WHEN -9e999 THEN '"-Infinity"' ELSE quote(old."updated_at") END
        WHEN 'blob' THEN '"\\x' || lower(hex(old."updated_at")) || '"'
        ELSE coalesce(old."updated_at", 'null') END END), 2) || '}' END)
  FROM (SELECT x'00686f6f6b00676f6e6500' AS "id", x'00686f6f6b00676f6e6500' AS "status", x'00686f6f6b00676f6e6500' AS "note", x'00686f6f6b00676f6e6500' AS "updated_at") AS old
  WHERE 1;
  SELECT (SELECT coalesce(("card"), 0) FROM "orders", (SELECT 0 AS "id", 0 AS "status", 0 AS "note", 0 AS "updated_at")) FROM (SELECT 0 AS "card") WHERE 0;
END;
