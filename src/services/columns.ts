import { RawJson } from "../domain/json/write.js";
import { formatTime } from "../domain/time.js";

/* Between a nullable column and its field. */

export function timeOrNull(ms: number | null): string | null {
  return ms === null ? null : formatTime(ms);
}

export function rawOrNull(text: string | null): RawJson | null {
  return text === null ? null : new RawJson(text);
}

export function textOrNull(json: RawJson | null): string | null {
  return json === null ? null : json.text;
}

/** A field that is left out keeps the stored value. Null is a value. */
export function changed<Field, Column>(
  given: Field | undefined,
  stored: Column,
  toColumn: (field: Field) => Column,
): Column {
  return given === undefined ? stored : toColumn(given);
}
