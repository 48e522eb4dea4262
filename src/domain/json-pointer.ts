/**
 * Splits a JSON Pointer (RFC 6901), which is how schema validators say where an error is, into member names and array
 * indexes. `/headers/a~1b` gives `["headers", "a/b"]`, and the empty pointer, which means the root, gives `[]`.
 */
export function pointerSegments(pointer: string): string[] {
  return pointer
    .split("/")
    .slice(1)
    .map((segment) => segment.replaceAll("~1", "/").replaceAll("~0", "~"));
}
