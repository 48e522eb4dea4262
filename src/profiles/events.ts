import { randomUUID } from "node:crypto";
import type { TenantView, WebhookEvent } from "../domain/event.js";
import { EVENT_TYPE_PATTERN, EVENT_TYPE_RULE } from "../domain/names.js";
import { invalid } from "../domain/problem.js";
import type { Attributes } from "./attributes.js";
import { ProfileError } from "./definition.js";
import type { Envelope } from "./envelope.js";
import { compileEventId, type MintId, randomHex } from "./ids.js";
import type { ResolvedDefinition } from "./inherit.js";
import type { EventDraft, Profile, TestContext } from "./profile.js";
import { compileJson, type TemplateVariables } from "./template.js";
import { compileTypePatterns } from "./type-patterns.js";
import { wholeSeconds } from "./variables.js";

const TEST_VARIABLES: TemplateVariables<TestContext> = {
  named: {
    endpoint_id: { text: ({ endpointId }) => endpointId },
    tenant: { text: ({ tenant }) => tenant.id },
    environment: { text: ({ environment }) => environment },
    sent_at: { text: ({ now }) => wholeSeconds(now) },
    docs_url: { text: ({ docsUrl }) => docsUrl },
  },
};

/** Compiles the parts of a profile that deal with events: which types it accepts, their ids, and its test event. */
export function compileEvents(
  definition: ResolvedDefinition,
  envelope: Envelope,
  attributes: Attributes,
): Pick<Profile, "accepts" | "identify" | "testEvent"> {
  const { test } = definition;
  if (!EVENT_TYPE_PATTERN.test(test.type)) throw new ProfileError("test.type", EVENT_TYPE_RULE);
  const accepts = compileTypePatterns(definition.accepts.types, "accepts.types");
  const eventId = compileEventId(definition.event_id, definition, attributes, "event_id");
  const testId =
    test.event_id === null ? eventId : compileEventId(test.event_id, definition, attributes, "test.event_id");
  const testData = compileJson(test.data, TEST_VARIABLES, "test.data");
  const needsNonce = envelope.uses("nonce");

  function complete(draft: EventDraft, mint: MintId, tenant: TenantView, now: number): WebhookEvent {
    const event: WebhookEvent = {
      id: draft.id ?? "",
      type: draft.type,
      environment: draft.environment,
      occurredAt: draft.occurredAt,
      attributes: draft.attributes,
      data: draft.data,
      nonce: needsNonce ? randomHex() : null,
      test: draft.test,
    };
    if (draft.id === undefined) event.id = mint(event, tenant, now);
    return event;
  }

  return {
    accepts,
    identify(draft, tenant, now) {
      attributes.check(draft.attributes);
      return complete(draft, eventId, tenant, now);
    },
    testEvent(context) {
      const { example, environment, tenant, now } = context;
      if (example && !accepts(example.type)) {
        const types = definition.accepts.types.join(", ");
        throw invalid("event_type", `this endpoint's profile cannot send ${example.type}. It takes ${types}.`);
      }
      const type = example?.type ?? test.type;
      const data = example?.data ?? Buffer.from(testData.map((fill) => fill(context)).join(""));
      // A catalog example looks like a real event and has a valid signature, so its id has to mark it as a test.
      const id = example && test.signature !== "zeros" ? `evt_test_${randomUUID()}` : undefined;
      const draft = { id, type, environment, occurredAt: now, attributes: null, data, test: true };
      return complete(draft, testId, tenant, now);
    },
  };
}
