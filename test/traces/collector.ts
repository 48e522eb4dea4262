import { type Answer, type Received, startReceiver } from "../support/receiver.js";

export interface CollectedSpan {
  name: string;
  traceId: string;
  spanId: string;
  parentSpanId: string | undefined;
  failed: boolean;
  /** Only those that are strings. */
  attributes: Record<string, string>;
  resource: Record<string, string>;
}

const STATUS_ERROR = 2;

/** The values of one field of a protobuf message. A varint is a number, and anything else is its bytes. */
function field(message: Buffer | undefined, wanted: number) {
  const values = [];
  let at = 0;
  function varint() {
    let value = 0;
    for (let scale = 1; ; scale *= 128) {
      value += (message[at] & 127) * scale;
      if (message[at++] < 128) return value;
    }
  }
  function take(length: number) {
    at += length;
    return message.subarray(at - length, at);
  }
  while (message && at < message.length) {
    const tag = varint();
    const read = { 0: varint, 1: () => take(8), 2: () => take(varint()), 5: () => take(4) }[tag & 7];
    const value = read();
    if (tag >> 3 === wanted) values.push(value);
  }
  return values;
}

/** Turns an `ExportTraceServiceRequest` into the shape that it has in JSON. The numbers are from OTLP's trace.proto. */
function decodeProtobuf(body: Buffer) {
  const text = (message: Buffer, number: number, as = "utf8") => field(message, number)[0]?.toString(as);
  const pairs = (message: Buffer, number: number) =>
    field(message, number).map((pair) => ({ key: text(pair, 1), value: { stringValue: text(field(pair, 2)[0], 1) } }));
  const span = (message: Buffer) => ({
    traceId: text(message, 1, "hex"),
    spanId: text(message, 2, "hex"),
    parentSpanId: text(message, 4, "hex"),
    name: text(message, 5),
    attributes: pairs(message, 9),
    status: { code: field(field(message, 15)[0], 3)[0] },
  });
  const resourceSpans = field(body, 1).map((message) => ({
    resource: { attributes: pairs(field(message, 1)[0], 1) },
    scopeSpans: field(message, 2).map((scope) => ({ spans: field(scope, 2).map(span) })),
  }));
  return { resourceSpans };
}

function spansOf(request: Received): CollectedSpan[] {
  const isJson = request.headers["content-type"] === "application/json";
  const strings = (pairs) => Object.fromEntries(pairs.map(({ key, value }) => [key, value.stringValue]));
  return (isJson ? request.json : decodeProtobuf(request.body)).resourceSpans.flatMap(({ resource, scopeSpans }) =>
    scopeSpans
      .flatMap(({ spans }) => spans)
      .map(({ name, traceId, spanId, parentSpanId, status, attributes }) => ({
        name,
        traceId,
        spanId,
        parentSpanId,
        failed: status.code === STATUS_ERROR,
        attributes: strings(attributes),
        resource: strings(resource.attributes),
      })),
  );
}

/** A loopback OTLP/HTTP collector, for both encodings. It stops with the test. */
export async function startCollector(answer: Answer = 200) {
  const receiver = await startReceiver(answer);
  return Object.assign(receiver, { spans: () => receiver.requests.flatMap(spansOf) });
}
