import Database from "better-sqlite3";

/* The shop itself. It knows nothing of webhooks. */

export function openShop(file: string): Database.Database {
  const db = new Database(file);
  db.pragma("journal_mode = WAL");
  db.exec(`CREATE TABLE orders (
    id INTEGER PRIMARY KEY, merchant TEXT, status TEXT, total REAL, card_token TEXT,
    updated_at TEXT DEFAULT CURRENT_TIMESTAMP
  )`);
  return db;
}

export const A_DAY_OF_TRADE: [what: string, sql: string][] = [
  [
    "An order is placed",
    "INSERT INTO orders (merchant, status, total, card_token) VALUES ('acme', 'pending', 99.5, 'tok_1')",
  ],
  ["A checkout fails", "BEGIN; INSERT INTO orders (merchant, status, total) VALUES ('acme', 'pending', 12); ROLLBACK"],
  ["A job touches every row", "UPDATE orders SET updated_at = datetime('now', '+1 minute')"],
  ["The order is packed", "UPDATE orders SET status = 'packed' WHERE id = 1"],
  ["It is completed, with a discount", "UPDATE orders SET status = 'completed', total = 89.5 WHERE id = 1"],
  ["It is archived", "DELETE FROM orders WHERE id = 1"],
];
