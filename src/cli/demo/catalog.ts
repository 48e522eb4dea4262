import { CUSTOMER_SCHEMA, INVOICE_SCHEMA, ORDER_SCHEMA } from "./schemas.js";

// The demo's event types, with made-up data for each.

export interface DemoType {
  name: string;
  description: string;
  schema?: Record<string, unknown>;
  /** The JSON text of the nth event's data. */
  data(n: number): string;
}

function amount(n: number): string {
  return (19 + ((n * 37) % 480) + (n % 2) / 10).toFixed(2);
}

function payment(n: number): string {
  return n % 3 === 2 ? `{"method":"transfer","reference":"RF${n}"}` : `{"method":"card","last4":"${4200 + (n % 90)}"}`;
}

/** The ledger id is past 2^53, and the total ends in a zero: both would change in a careless JSON round trip. */
function invoice(status: string): Pick<DemoType, "schema" | "data"> {
  return {
    schema: INVOICE_SCHEMA,
    data: (n) =>
      `{"id":"inv_${4000 + n}","customer":"cus_${100 + (n % 40)}","status":"${status}","total":${amount(n)},"currency":"EUR","ledger_id":${9007199254740993n + BigInt(n)},"payment":${status === "paid" ? payment(n) : null}}`,
  };
}

function order(status: string): Pick<DemoType, "schema" | "data"> {
  return {
    schema: ORDER_SCHEMA,
    data: (n) =>
      `{"id":"ord_${7000 + n}","status":"${status}","total":${amount(n)},"items":[{"sku":"TEA-${10 + (n % 9)}","quantity":${1 + (n % 4)}}],"ship_to":{"city":"Ghent","country":"BE"}}`,
  };
}

function customer(n: number): string {
  const id = 100 + (n % 40);
  return `{"id":"cus_${id}","plan":"${n % 3 === 0 ? "team" : "starter"}","seats":${1 + (n % 12)},"email":"buyer${id}@shop.example"}`;
}

export const INVOICE_PAID: DemoType = {
  name: "invoice.paid",
  description: "An invoice was paid in full.",
  ...invoice("paid"),
};

export const CATALOG: DemoType[] = [
  INVOICE_PAID,
  { name: "order.placed", description: "A customer finished checking out.", ...order("placed") },
  { name: "invoice.created", description: "An invoice was issued.", ...invoice("open") },
  {
    name: "customer.updated",
    description: "A customer's plan or seats changed.",
    schema: CUSTOMER_SCHEMA,
    data: customer,
  },
  { name: "order.shipped", description: "An order left the warehouse.", ...order("shipped") },
  { name: "invoice.overdue", description: "An invoice passed its due date unpaid.", ...invoice("overdue") },
  // This one has no schema, so the portal reads its fields from the example.
  { name: "customer.created", description: "A customer signed up.", data: customer },
];
