// The demo's event types, with made-up data for each.

export interface DemoType {
  name: string;
  description: string;
  /** The JSON text of the nth event's data. */
  data(n: number): string;
}

function amount(n: number): string {
  return (19 + ((n * 37) % 480) + (n % 2) / 10).toFixed(2);
}

/** The ledger id is past 2^53, and the total ends in a zero: both would change in a careless JSON round trip. */
function invoice(status: string): DemoType["data"] {
  return (n) =>
    `{"id":"inv_${4000 + n}","customer":"cus_${100 + (n % 40)}","status":"${status}","total":${amount(n)},"currency":"EUR","ledger_id":${9007199254740993n + BigInt(n)}}`;
}

function order(status: string): DemoType["data"] {
  return (n) =>
    `{"id":"ord_${7000 + n}","status":"${status}","total":${amount(n)},"items":[{"sku":"TEA-${10 + (n % 9)}","quantity":${1 + (n % 4)}}]}`;
}

function customer(n: number): string {
  return `{"id":"cus_${100 + (n % 40)}","plan":"${n % 3 === 0 ? "team" : "starter"}","seats":${1 + (n % 12)}}`;
}

export const CATALOG: DemoType[] = [
  { name: "invoice.paid", description: "An invoice was paid in full.", data: invoice("paid") },
  { name: "order.placed", description: "A customer finished checking out.", data: order("placed") },
  { name: "invoice.created", description: "An invoice was issued.", data: invoice("open") },
  { name: "customer.updated", description: "A customer's plan or seats changed.", data: customer },
  { name: "order.shipped", description: "An order left the warehouse.", data: order("shipped") },
  { name: "invoice.overdue", description: "An invoice passed its due date unpaid.", data: invoice("overdue") },
  { name: "customer.created", description: "A customer signed up.", data: customer },
];

/** A schema that names the example's fields and their types. */
export function schemaOf(type: DemoType): Record<string, unknown> {
  const fields = Object.entries(JSON.parse(type.data(0)));
  const properties = fields.map(([name, value]) => [name, { type: Array.isArray(value) ? "array" : typeof value }]);
  return { type: "object", required: ["id"], properties: Object.fromEntries(properties) };
}
