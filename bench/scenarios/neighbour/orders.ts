/** Items in an order of about 55 KB. */
export const ITEMS = 1000;

export function productId(index: number): string {
  return `prod_${String(index).padStart(8, "0")}`;
}

/** An order for the products from 0 up. */
export function order(items: number): string {
  const item = (_: unknown, index: number): object => ({ product_id: productId(index), quantity: 1, cents: 1999 });
  return JSON.stringify({ id: 7, status: "paid", items: Array.from({ length: items }, item) });
}

/** Filters that differ, on one path. The first matches the last item of such an order, and the others match none. */
export function productFilter(index: number, items: number): object {
  return { "items.product_id": productId(items - 1 + index) };
}
