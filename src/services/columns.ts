import { formatTime } from "../domain/time.js";
import { type RawJson, trustedJson } from "../sdk/client/raw-json.js";

/* Conversions between database columns and the fields of the API. */

export function timeOrNull(ms: number | null): string | null {
  return ms === null ? null : formatTime(ms);
}

export function rawOrNull(text: string | null): RawJson | null {
  return text === null ? null : trustedJson(text);
}

export function textOrNull(json: RawJson | null): string | null {
  return json === null ? null : json.text;
}

/**
 * The value of a column after an update. A field that was left out keeps the stored value. Any other, including null,
 * is converted with `toColumn`.
 */
export function patched<Field, Column>(
  given: Field | undefined,
  stored: Column,
  toColumn: (field: Field) => Column,
): Column {
  return given === undefined ? stored : toColumn(given);
}
