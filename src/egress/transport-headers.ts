/** The headers that the HTTP client adds to every request, as `[name, value, …]`. */
export function transportHeaders(origin: string, bodyBytes: number): string[] {
  return ["host", new URL(origin).host, "connection", "keep-alive", "content-length", String(bodyBytes)];
}
