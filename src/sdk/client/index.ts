export { type Client, createClient } from "./client.js";
export { type ErrorCode, HookwrightError } from "./error.js";
export type { Listing, Page } from "./listing.js";
export type { CallOptions, ClientOptions } from "./options.js";
export { type RawJson, rawJson } from "./raw-json.js";
export type { PublishOptions } from "./resources/events.js";
export type * from "./schemas.generated.js";
export { rawOf } from "./source-text.js";
export type { QueryOf } from "./transport.js";
