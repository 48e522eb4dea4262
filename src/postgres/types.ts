import type pg from "pg";

function parseBytes(text: string): Buffer {
  if (text.startsWith("\\x")) return Buffer.from(text.slice(2), "hex");
  // The server has bytea_output = escape.
  const byte = (_: string, octal?: string): string => (octal ? String.fromCharCode(Number.parseInt(octal, 8)) : "\\");
  return Buffer.from(text.replace(/\\(?:([0-7]{3})|\\)/g, byte), "latin1");
}

const parseJson = (text: string): unknown => JSON.parse(text);
const asText = (text: string): string => text;

/** Parsers by the type's OID. */
const PARSERS: Record<number, (text: string) => unknown> = {
  16: (text) => text === "t", // boolean
  17: parseBytes, // bytea
  20: Number, // bigint
  21: Number, // smallint
  23: Number, // integer
  26: Number, // oid
  114: parseJson, // json
  700: Number, // real
  701: Number, // double precision
  1700: Number, // numeric
  3802: parseJson, // jsonb
};

/**
 * Hookwright's own parsers for column values. Those of `pg` are global, and an embedding application may replace any of
 * them. A type that is not listed, such as an array or a timestamp, is read as text.
 */
export const types = { getTypeParser: (oid: number) => PARSERS[oid] ?? asText } as pg.CustomTypesConfig;
