// An application on node:sqlite. It is a process of its own, because the relay has another copy of SQLite.
import { DatabaseSync } from "node:sqlite";
import { createOutbox, rawJson } from "hookwright";

const [file, data] = process.argv.slice(2);
const outbox = createOutbox();
const db = new DatabaseSync(file);

function transaction(id, end) {
  db.exec("PRAGMA busy_timeout = 20000; BEGIN IMMEDIATE");
  outbox.write(db, "acme", { id, type: "order.paid", data: rawJson(data) });
  db.exec(end);
}

transaction("rolled-back", "ROLLBACK");
transaction("committed", "COMMIT");
db.close();
db.open();
transaction("reopened", "COMMIT");
db.close();
