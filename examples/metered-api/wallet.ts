import { addToMeter, type Books, Refusal } from "./books.js";

const EXTRACTION_CENTS = 250;

interface Balance {
  balance_cents: number;
}

function move({ db, account }: Books, cents: number): number {
  const sql = "UPDATE accounts SET balance_cents = balance_cents + ? WHERE id = ? RETURNING balance_cents";
  return db.prepare(sql).pluck().get(cents, account.id) as number;
}

export function credit(books: Books, amount_cents: number): Balance {
  const balance_cents = move(books, amount_cents);
  books.publish({ type: "wallet.credited", data: { amount_cents, balance_cents } });
  return { balance_cents };
}

/** The warning goes out as the balance crosses its threshold, and not at each charge below it. */
function debit(books: Books, amount_cents: number): Balance {
  const threshold_cents = books.account.low_balance_cents;
  const balance_cents = move(books, -amount_cents);
  if (balance_cents < 0) throw new Refusal(402, "INSUFFICIENT_FUNDS");
  books.publish({ type: "wallet.debited", data: { amount_cents, balance_cents } });
  if (balance_cents < threshold_cents && balance_cents + amount_cents >= threshold_cents) {
    books.publish({ type: "wallet.low_balance", data: { balance_cents, threshold_cents } });
  }
  return { balance_cents };
}

export function chargeExtraction(books: Books, env_id: string): Balance {
  const cap_cents = books.account.budget_cap_cents;
  const { before, after } = addToMeter(books, `extractions:${env_id}`, EXTRACTION_CENTS);
  if (before >= cap_cents) throw new Refusal(402, "BUDGET_CAPPED");
  if (after >= cap_cents) {
    books.publish({ type: "extraction.budget_capped", data: { env_id, spent_cents_to_date: after, cap_cents } });
  }
  // If the wallet cannot pay, the rollback also removes the event above.
  return debit(books, EXTRACTION_CENTS);
}
