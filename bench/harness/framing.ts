const HEAD_END = Buffer.from("\r\n\r\n");
const CONTENT_LENGTH = /\r\ncontent-length: *(\d+)/i;

/**
 * Returns a function that takes a socket's chunks and splits them into HTTP/1.1 messages. It supports only
 * `Content-Length`, which every contender sends. A full parser would take CPU time from the server being measured.
 */
export function createFramer(onMessage: (head: string, body: Buffer) => void): (chunk: Buffer) => void {
  let buffered: Buffer[] = [];
  let bufferedBytes = 0;
  let neededBytes = 0;
  return (chunk: Buffer): void => {
    buffered.push(chunk);
    bufferedBytes += chunk.length;
    if (bufferedBytes < neededBytes) return;
    const bytes = buffered.length === 1 ? chunk : Buffer.concat(buffered, bufferedBytes);
    let start = 0;
    neededBytes = 0;
    while (start < bytes.length) {
      const headEnd = bytes.indexOf(HEAD_END, start);
      if (headEnd < 0) break;
      const head = bytes.toString("latin1", start, headEnd);
      const bodyStart = headEnd + HEAD_END.length;
      const end = bodyStart + Number(CONTENT_LENGTH.exec(head)?.[1] ?? 0);
      if (end > bytes.length) {
        neededBytes = end - start;
        break;
      }
      onMessage(head, bytes.subarray(bodyStart, end));
      start = end;
    }
    bufferedBytes = bytes.length - start;
    buffered = bufferedBytes > 0 ? [bytes.subarray(start)] : [];
  };
}

export function headerOf(head: string, name: string): string {
  return new RegExp(`\r\n${name}: *([^\r]*)`, "i").exec(head)?.[1] ?? "";
}
