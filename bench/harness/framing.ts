const HEAD_END = Buffer.from("\r\n\r\n");
const CONTENT_LENGTH = /\r\ncontent-length: *(\d+)/i;

/**
 * Cuts a socket's bytes into HTTP/1.1 messages, and returns the function to feed them to. It knows only
 * `Content-Length`, which every contender sends: a full parser would take CPU time from the server being measured.
 */
export function createFramer(onMessage: (head: string, body: Buffer) => void): (chunk: Buffer) => void {
  let held: Buffer[] = [];
  let heldBytes = 0;
  let needed = 0;
  return (chunk: Buffer): void => {
    held.push(chunk);
    heldBytes += chunk.length;
    if (heldBytes < needed) return;
    const bytes = held.length === 1 ? chunk : Buffer.concat(held, heldBytes);
    let start = 0;
    needed = 0;
    while (start < bytes.length) {
      const headEnd = bytes.indexOf(HEAD_END, start);
      if (headEnd < 0) break;
      const head = bytes.toString("latin1", start, headEnd);
      const bodyStart = headEnd + HEAD_END.length;
      const end = bodyStart + Number(CONTENT_LENGTH.exec(head)?.[1] ?? 0);
      if (end > bytes.length) {
        needed = end - start;
        break;
      }
      onMessage(head, bytes.subarray(bodyStart, end));
      start = end;
    }
    heldBytes = bytes.length - start;
    held = heldBytes > 0 ? [bytes.subarray(start)] : [];
  };
}

export function headerOf(head: string, name: string): string {
  return new RegExp(`\r\n${name}: *([^\r]*)`, "i").exec(head)?.[1] ?? "";
}
