/** Enough of a status line to know its status. */
const SAMPLE = "HTTP/1.1 200 ";
const STATUS_LINE = /^HTTP\/1\.\d [1-9]\d\d[ \r\n]/;
/** All that a receiver may send for one request, whatever it is: endless interim answers or padding end here. */
const MAX_BYTES = 256 * 1024;
/** undici makes objects for each header, trailer and chunk, so thousands of tiny ones would stall every request. */
const MAX_LINES = 500;
const NOTHING = Buffer.alloc(0);
const CR = 13;
const LF = 10;

/**
 * Sees and bounds a socket's bytes before undici does. undici fails on an unasked `100 Continue`, so interim
 * answers are taken out here. And it reports a status only once all the headers have parsed, while the status
 * line alone is to decide.
 */
export class StatusReader {
  /** The final status, or 0 before its line has come. */
  status = 0;
  /** The receiver has begun to answer, so it did see the request. */
  heard = false;
  /** Nothing more should be read: the bytes are not HTTP, are too many, or follow a 101. */
  stopped = false;
  private bytes = 0;
  private lines = 0;
  /** The start of a status line that was split between reads. */
  private held: Buffer | null = null;
  /** Inside an interim answer, the length of its current line. Otherwise -1. */
  private interimLine = -1;

  /** Call as a request is written. */
  reset(): void {
    this.status = 0;
    this.heard = false;
    this.bytes = 0;
    this.lines = 0;
  }

  /** Returns the bytes that belong to the final answer. */
  read(chunk: Buffer): Buffer {
    this.bytes += chunk.length;
    if (this.bytes > MAX_BYTES) this.stopped = true;
    if (this.stopped) return NOTHING;
    if (this.status !== 0) return this.withinLines(chunk);

    const data = this.held ? Buffer.concat([this.held, chunk]) : chunk;
    this.held = null;
    for (let at = 0; at < data.length; at++) {
      const byte = data[at];
      if (byte === CR) continue;
      if (this.interimLine >= 0) {
        if (byte !== LF) this.interimLine++;
        else this.interimLine = this.interimLine === 0 ? -1 : 0;
      } else if (byte !== LF) {
        this.heard = true;
        const start = data.toString("latin1", at, at + SAMPLE.length);
        if (!STATUS_LINE.test(start + SAMPLE.slice(start.length))) {
          this.stopped = true;
          break;
        }
        if (start.length < SAMPLE.length) {
          this.held = Buffer.from(data.subarray(at));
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
    // The usual answer is too short to be worth counting.
    if (this.bytes <= MAX_LINES) return data;
    for (let at = data.indexOf(LF); at >= 0; at = data.indexOf(LF, at + 1)) {
      if (++this.lines <= MAX_LINES) continue;
      this.stopped = true;
      return data.subarray(0, at);
    }
    return data;
  }
}
