compat: [archie]
# Only because this example's customer is on the same machine.
allow_networks: [127.0.0.0/8]

sources:
  shop:
    url: sqlite:./shop.db
    environment: master
    tables:
      orders:
        tenant_column: merchant
        ignore_columns: [updated_at]
        exclude_columns: [card_token]
