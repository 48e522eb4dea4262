# The four event types of the arcnm example. Load them with:
#   hookwright event-types load examples/catalogs/arcnm.yaml
# ARCNM documents the fields of extraction.budget_capped only. Those of the wallet's events are the example's own.

- name: wallet.credited
  description: Money was added to the wallet.
  enforce: true
  schema: &movement
    type: object
    required: [amount_cents, balance_cents]
    properties:
      amount_cents: &cents { type: integer, minimum: 0 }
      balance_cents: *cents
  example: { amount_cents: 1000, balance_cents: 1000 }

- name: wallet.debited
  description: Money was taken from the wallet.
  enforce: true
  schema: *movement
  example: { amount_cents: 250, balance_cents: 750 }

- name: wallet.low_balance
  description: A charge left less in the wallet than its warning level.
  enforce: true
  schema:
    type: object
    required: [balance_cents, threshold_cents]
    properties:
      balance_cents: *cents
      threshold_cents: *cents
  example: { balance_cents: 500, threshold_cents: 600 }

- name: extraction.budget_capped
  description: An environment has spent the month's extraction budget.
  enforce: true
  schema:
    type: object
    required: [env_id, spent_cents_to_date, cap_cents]
    properties:
      env_id: { type: string }
      spent_cents_to_date: *cents
      cap_cents: *cents
  example: { env_id: production, spent_cents_to_date: 500, cap_cents: 500 }
