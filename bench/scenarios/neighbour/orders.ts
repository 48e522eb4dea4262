/** Items in an order of about 55 KB. */
export const ITEMS = 1000;

export function productId(index: number): string {
  return `prod_${String(index).padStart(8, "0")}`;
}

/** The JSON of an order with one item each of the products 0 to `items` - 1. */
export function order(items: number): string {
  const item = (_: unknown, index: number): object => ({ product_id: productId(index), quantity: 1, cents: 1999 });
  return JSON.stringify({ id: 7, status: "paid", items: Array.from({ length: items }, item) });
}

/**
 * A different filter for each index, all on one path. Index 0 matches the last item of `order(items)`. No other
 * matches.
 */
export function productFilter(index: number, items: number): object {
  return { "items.product_id": productId(items - 1 + index) };
}
