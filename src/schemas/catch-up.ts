import Type, { type Static } from "typebox";
import { CATCH_UP_KINDS, TASK_STATUSES, TASK_WAITS } from "../domain/catch-up.js";
import { input, nullable, output, pageOf, time } from "./common.js";

const timeOrSeconds = [Type.String(), Type.Number()] as const;

export const CatchUpInput = input("CatchUpInput", "Which events an endpoint should catch up on.", {
  since: Type.Optional(
    Type.Union([...timeOrSeconds], {
      description: "Events accepted at or after this time. Default: no limit, so also those older than the endpoint.",
    }),
  ),
  until: Type.Optional(
    Type.Union([...timeOrSeconds], { description: "Events accepted before this time. Default: all so far." }),
  ),
  include: Type.Optional(
    Type.Array(Type.Enum(CATCH_UP_KINDS), { minItems: 1, maxItems: 10, description: "Default: all three." }),
  ),
  dry_run: Type.Optional(Type.Boolean({ description: "Only counts the events. Sends and stores nothing." })),
});
export type CatchUpRange = Omit<Static<typeof CatchUpInput>, "dry_run">;

export const CatchUpCounts = output("CatchUpCounts", "What a catch-up would send. A kind that is left out is 0.", {
  dead: Type.Integer({ description: "Deliveries that ran out of retries, or expired." }),
  retrying: Type.Integer({ description: "Pending deliveries, whether or not they have been attempted." }),
  missed: Type.Integer({ description: "Events that match the endpoint now, and never had a delivery to it." }),
});
export type CatchUpCounts = Static<typeof CatchUpCounts>;

export const Task = output("Task", "A catch-up, and how far it has got.", {
  id: Type.String(),
  endpoint_id: Type.String(),
  status: Type.Enum(TASK_STATUSES),
  total: Type.Integer({ description: "The events to send. In a finished task, this is `delivered` plus `failed`." }),
  counting: Type.Boolean({ description: "True while the events are being listed, and `total` is still growing." }),
  delivered: Type.Integer({ description: "Events that the receiver accepted." }),
  failed: Type.Integer({
    description: "Events whose attempt failed, or that expired. After a failure, the retry schedule applies.",
  }),
  waiting_for: nullable(
    Type.Enum(TASK_WAITS),
    "Why a running task is held up: the endpoint is `paused` or `disabled`, or its `receiver` is failing or has asked for a wait.",
  ),
  include: Type.Array(Type.Enum(CATCH_UP_KINDS)),
  since: nullable(time(), "As in the request."),
  until: nullable(time(), "As in the request."),
  created_at: time(),
  ended_at: nullable(time(), "When it finished or was cancelled."),
});
export type Task = Static<typeof Task>;

export const TaskPage = pageOf("TaskPage", Task);

export const SendInput = input("SendInput", "Where to send an event.", {
  endpoint_id: Type.String({ maxLength: 200 }),
});
export type SendInput = Static<typeof SendInput>;

export const Sent = output("Sent", "The delivery that will be sent.", {
  delivery_id: Type.String(),
  created: Type.Boolean({
    description: "False if the event had a delivery to this endpoint, which is the one that is sent.",
  }),
});
export type Sent = Static<typeof Sent>;
