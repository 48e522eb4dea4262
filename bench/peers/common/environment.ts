export function required(name: "PORT" | "TOKEN" | "STORE_URL"): string {
  const value = process.env[name];
  if (!value) throw new Error(`${name} is not set. The benchmark starts this server: run npm run bench.`);
  return value;
}
