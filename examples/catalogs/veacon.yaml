# The seven event types of the veacon examples. Load them with:
#   hookwright event-types load examples/catalogs/veacon.yaml

- name: subscription.updated
  description: A subscription was started or changed.
  enforce: true
  schema: &subscription
    type: object
    required: [subscription]
    properties:
      subscription:
        type: object
        required: [id, status, current_period_end, trial_end]
        properties:
          id: { type: string }
          status: { type: string }
          current_period_end: &optional_time { type: [string, "null"], format: date-time }
          trial_end: *optional_time
  example:
    subscription: { id: sub_1, status: active, current_period_end: "2026-10-15T00:00:00Z", trial_end: null }

- name: subscription.cancelled
  description: A subscription has been ended.
  enforce: true
  schema:
    type: object
    required: [subscription]
    properties:
      subscription:
        type: object
        required: [id, status, canceled_at, cancel_at_period_end, current_period_end]
        properties:
          id: { type: string }
          status: { type: string }
          canceled_at: *optional_time
          cancel_at_period_end: { type: boolean }
          current_period_end: *optional_time
  example:
    subscription:
      id: sub_1
      status: canceled
      canceled_at: "2026-09-20T08:30:00Z"
      cancel_at_period_end: false
      current_period_end: "2026-10-15T00:00:00Z"

- name: subscription.trial_will_end
  description: A trial has three days left.
  enforce: true
  schema: *subscription
  example:
    subscription:
      id: sub_1
      status: trialing
      trial_end: "2026-09-15T00:00:00Z"
      current_period_end: "2026-09-15T00:00:00Z"

- name: quota.warning_80pct
  description: Usage reached 80% of the month's quota. Sent once a month at most.
  enforce: true
  schema: &usage
    type: object
    required: [usage]
    properties:
      usage:
        type: object
        required: [current, limit, percent, period_starts_at]
        properties:
          current: { type: integer, minimum: 0 }
          limit: { type: integer, minimum: 0 }
          percent: { type: number }
          period_starts_at: &time { type: string, format: date-time }
  example:
    usage: { current: 400, limit: 500, percent: 80, period_starts_at: "2026-09-01T00:00:00.000Z" }

- name: quota.exceeded
  description: The month's quota is used up. Calls get 402 until the next month.
  enforce: true
  schema: *usage
  example:
    usage: { current: 500, limit: 500, percent: 100, period_starts_at: "2026-09-01T00:00:00.000Z" }

- name: key.rotated
  description: An API key was replaced. `key` is the old one, which works until `grace_until`.
  enforce: true
  schema:
    type: object
    required: [key, actor, event_at, new_key_id, new_key_prefix, grace_until]
    properties:
      key: &key
        type: object
        required: [id, prefix]
        properties:
          id: { type: string }
          prefix: { type: [string, "null"] }
      actor: &actor { enum: [self, admin] }
      event_at: *time
      new_key_id: { type: string }
      new_key_prefix: { type: string }
      grace_until: *time
  example:
    key: { id: 0b6f5c1e-7d42-4a39-9c58-2e1f4a7b8d90, prefix: veacon_pk_live_3f9c }
    actor: admin
    event_at: "2026-09-20T08:30:00.000Z"
    new_key_id: 5a2d9e47-1c83-4f60-b7a5-6d3c8e9f0a12
    new_key_prefix: veacon_pk_live_71be
    grace_until: "2026-09-21T08:30:00.000Z"

- name: key.revoked
  description: An API key no longer works.
  enforce: true
  schema:
    type: object
    required: [key, actor, event_at, revoked_at]
    properties:
      key: *key
      actor: *actor
      event_at: *time
      revoked_at: *time
  example:
    key: { id: 5a2d9e47-1c83-4f60-b7a5-6d3c8e9f0a12, prefix: null }
    actor: self
    event_at: "2026-09-25T16:45:00.000Z"
    revoked_at: "2026-09-25T16:45:00.000Z"
