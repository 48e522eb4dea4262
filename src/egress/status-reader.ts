/** The start of a status line, up to the end of the status. Its tail pads a partial line, so that one can be tested. */
const SAMPLE = "HTTP/1.1 200 ";
const STATUS_LINE = /^HTTP\/1\.\d [1-9]\d\d[ \r\n]/;
/** The most that a receiver may send for one request, counting everything: interim responses, headers and body. */
const MAX_BYTES = 256 * 1024;
/**
 * undici allocates objects for each header, trailer and chunk, so thousands of tiny ones would block the event loop.
 */
const MAX_LINES = 500;
const NOTHING = Buffer.alloc(0);
const CR = 13;
const LF = 10;

/**
 * Inspects a socket's incoming bytes before undici does, for three reasons:
 * - It removes interim (1xx) responses. undici fails on a `100 Continue` that it did not ask for.
 * - It reads the status. The status line alone decides an attempt's outcome, but undici reports it only if all the
 *   headers parse too.
 * - It limits how many bytes and lines a receiver can send.
 */
export class StatusReader {
  /** The final status, or 0 before its line has come. */
  status = 0;
  /** Whether the receiver has begun to respond, which shows that it saw the request. */
  responseStarted = false;
  /** Whether reading has stopped, because the bytes are not HTTP, exceed a limit, or follow a 101 status. */
  stopped = false;
  private bytes = 0;
  private lines = 0;
  /** The start of a status line that was split between reads. */
  private partialLine: Buffer | null = null;
  /** Inside an interim response, the length so far of its current line. Otherwise -1. */
  private interimLine = -1;

  /** Call before each request is written. */
  reset(): void {
    this.status = 0;
    this.responseStarted = false;
    this.bytes = 0;
    this.lines = 0;
  }

  /** Returns the part of `chunk` that belongs to the final response, to be passed on to undici. */
  read(chunk: Buffer): Buffer {
    this.bytes += chunk.length;
    if (this.bytes > MAX_BYTES) this.stopped = true;
    if (this.stopped) return NOTHING;
    if (this.status !== 0) return this.withinLines(chunk);

    const data = this.partialLine ? Buffer.concat([this.partialLine, chunk]) : chunk;
    this.partialLine = null;
    for (let at = 0; at < data.length; at++) {
      const byte = data[at];
      if (byte === CR) continue;
      if (this.interimLine >= 0) {
        if (byte !== LF) this.interimLine++;
        else this.interimLine = this.interimLine === 0 ? -1 : 0;
      } else if (byte !== LF) {
        this.responseStarted = true;
        const start = data.toString("latin1", at, at + SAMPLE.length);
        if (!STATUS_LINE.test(start + SAMPLE.slice(start.length))) {
          this.stopped = true;
          break;
        }
        if (start.length < SAMPLE.length) {
          this.partialLine = Buffer.from(data.subarray(at));
          break;
        }
        const status = Number(start.slice(9, 12));
        if (status >= 200 || status === 101) {
          this.status = status;
          this.stopped = status === 101;
          return this.stopped ? NOTHING : this.withinLines(at === 0 ? data : data.subarray(at));
        }
        this.interimLine = 1;
      }
    }
    return NOTHING;
  }

  private withinLines(data: Buffer): Buffer {
    // A response of at most `MAX_LINES` bytes cannot have too many lines, and most responses are that short.
    if (this.bytes <= MAX_LINES) return data;
    for (let at = data.indexOf(LF); at >= 0; at = data.indexOf(LF, at + 1)) {
      if (++this.lines <= MAX_LINES) continue;
      this.stopped = true;
      return data.subarray(0, at);
    }
    return data;
  }
}
