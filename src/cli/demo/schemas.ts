// The JSON Schemas of the demo's event types.

function text(description: string, more: object = {}): object {
  return { type: "string", description, ...more };
}

function object(properties: Record<string, object>, optional: string[] = []): Record<string, unknown> {
  return { type: "object", required: Object.keys(properties).filter((name) => !optional.includes(name)), properties };
}

const TOTAL = { type: "number", minimum: 0, description: "With tax, in the currency's main unit." };

export const INVOICE_SCHEMA = {
  ...object(
    {
      id: text("The invoice's id."),
      customer: text("The id of the customer who pays it."),
      status: { enum: ["open", "paid", "overdue"] },
      total: TOTAL,
      currency: { enum: ["EUR", "GBP", "USD"] },
      ledger_id: { type: "integer", format: "int64", description: "Too large for a JavaScript number." },
      payment: {
        description: "How it was paid. Null until then.",
        oneOf: [{ $ref: "#/$defs/card" }, { $ref: "#/$defs/transfer" }, { type: "null" }],
      },
      due_on: text("Left out if it is due at once.", { format: "date" }),
    },
    ["due_on"],
  ),
  $defs: {
    card: { title: "Card", ...object({ method: { const: "card" }, last4: text("The last digits of its number.") }) },
    transfer: {
      title: "Bank transfer",
      ...object({ method: { const: "transfer" }, reference: text("As on the bank statement.") }),
    },
  },
};

export const ORDER_SCHEMA = {
  ...object({
    id: text("The order's id."),
    status: { enum: ["placed", "shipped"] },
    total: TOTAL,
    items: { type: "array", minItems: 1, items: { $ref: "#/$defs/item" } },
    ship_to: object({ city: { type: "string" }, country: text("An ISO 3166 code.", { pattern: "^[A-Z]{2}$" }) }),
  }),
  $defs: {
    item: object(
      {
        sku: text("The product's code."),
        quantity: { type: "integer", minimum: 1 },
        contents: { type: "array", items: { $ref: "#/$defs/item" }, description: "What a gift box holds." },
      },
      ["contents"],
    ),
  },
};

export const CUSTOMER_SCHEMA = object({
  id: text("The customer's id."),
  plan: { enum: ["starter", "team"] },
  seats: { type: "integer", minimum: 1 },
  email: { type: ["string", "null"], format: "email", description: "Null until the customer has confirmed it." },
});
