import { detectEncoding } from "../../domain/decode-text.js";
import { StartupError } from "../../domain/problem.js";
import { openSource } from "../publish/source.js";
import { readCsv } from "./read-csv.js";
import { readJson } from "./read-json.js";
import type { ImportRecord, ImportSource, ReadOptions } from "./record.js";

const HEAD_BYTES = 4096;
/** The first bytes of .xlsx and .ods files, which are ZIP archives, of .xls files, and of gzip. */
const BINARY_SIGNATURES = ["504b0304", "d0cf11e0", "1f8b08"];
/** An object, or a list of them. A bracket alone is not enough: a CSV header may be `[tenant],[url]`. */
const JSON_START = /^\s*(\[\s*)?\{|^\s*\[\s*\]\s*$/;

/** Opens a file of endpoints, or standard input for `-`. Its content decides the format, whatever its name. */
export function openFile(path: string, options: ReadOptions): ImportSource {
  const source = openSource(path);

  async function* records(): AsyncGenerator<ImportRecord> {
    const rest = source.chunks[Symbol.asyncIterator]();
    let head = Buffer.alloc(0);
    while (head.length < HEAD_BYTES) {
      const { done, value } = await rest.next();
      if (done) break;
      head = Buffer.concat([head, value]);
    }
    if (BINARY_SIGNATURES.some((signature) => head.toString("hex", 0, 4).startsWith(signature))) {
      throw new StartupError(`${source.name} is a workbook or an archive. Save the table as CSV.`);
    }
    const text = new TextDecoder(detectEncoding(head, options.charset)).decode(head.subarray(0, HEAD_BYTES));
    if (text.trim() === "" && head.length < HEAD_BYTES) throw new StartupError(`${source.name} is empty.`);
    async function* chunks(): AsyncGenerator<Buffer> {
      yield head;
      yield* { [Symbol.asyncIterator]: () => rest };
    }
    try {
      yield* (JSON_START.test(text) ? readJson : readCsv)(chunks(), options);
    } finally {
      source.close();
    }
  }

  return { name: source.name, records: records() };
}
