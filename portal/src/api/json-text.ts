import { rawOf } from "../../../src/sdk/client/index.js";

/**
 * A JSON field exactly as the server wrote it, or undefined if the field is null. Show and edit this text, never the
 * parsed value: parsing rounds 9007199254740993, turns 1.10 into 1.1 and reorders keys.
 *
 * `resource` must be the object that the client returned. A copy, such as `{ ...endpoint }`, throws.
 */
export function jsonText<T extends object>(resource: T | undefined, field: keyof T & string): string | undefined {
  return resource === undefined || resource[field] === null ? undefined : rawOf(resource, field).text;
}
