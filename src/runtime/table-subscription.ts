/** A tenant's wish to receive the changes of some tables. */
export interface TableSubscription {
  tenant: string;
  /** Null for any of the tenant's environments. */
  environment: string | null;
  /** The tables, named as in their event types: `orders` for `orders.insert`. */
  tables: string[];
  /** Whether a table that does not exist is an error, with the status 422. */
  mustExist: boolean;
}
