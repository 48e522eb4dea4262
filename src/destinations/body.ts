import type { TenantView } from "../domain/event.js";
import type { Profile } from "../profiles/profile.js";
import { inSlices } from "../runtime/slices.js";
import type { StoredEvent } from "../store/load-lanes.js";

/** Everything about an endpoint that decides the body which it is sent. */
export interface BodyFormat {
  profile: Profile;
  tenant: TenantView;
  /** Returns the paths of the fields to send, the same array each time. Null sends all of them. */
  select: (() => string[]) | null;
}

/** An event in memory. All of its deliveries share this one object. */
export interface LoadedEvent extends StoredEvent {
  /** The last body rendered from the event. The next endpoint with the same format reuses it. */
  rendered?: { format: BodyFormat; body: Buffer | Promise<Buffer> };
}

/* Past these sizes, rendering in one go could block the event loop, so it is done in slices. */
const QUICK_SELECT_BYTES = 16 * 1024;
const QUICK_SELECT_PATHS = 50;
/** For a profile that parses the event's data, which is much slower than copying it. */
const QUICK_PARSE_BYTES = 2 * 1024;

function render({ event }: Pick<LoadedEvent, "event">, format: BodyFormat): Buffer | Promise<Buffer> {
  const { profile, tenant } = format;
  const select = format.select?.() ?? null;
  const bytes = event.data.length;
  const slowSelect = select !== null && (bytes > QUICK_SELECT_BYTES || select.length > QUICK_SELECT_PATHS);
  const slow = slowSelect || (profile.parsesData && bytes > QUICK_PARSE_BYTES);
  return slow
    ? inSlices(tenant.id, profile.renderInSteps(event, tenant, select))
    : profile.render(event, tenant, select);
}

/** Returns a promise only where rendering is slow. */
export function bodyFor(stored: Pick<LoadedEvent, "event" | "rendered">, format: BodyFormat): Buffer | Promise<Buffer> {
  if (format.select) return render(stored, format);
  const last = stored.rendered;
  if (last?.format.profile === format.profile && last.format.tenant.attributes === format.tenant.attributes) {
    return last.body;
  }
  stored.rendered = { format, body: render(stored, format) };
  return stored.rendered.body;
}
