import { createHash } from "node:crypto";
import fc from "fast-check";
import { describe, expect, test } from "vitest";
import { draft, NOW, TENANT } from "../../test/verify/offline.js";
import { loadProfiles } from "./registry.js";

const profiles = loadProfiles({});
const render = (name, fields = {}, select = null, tenant = TENANT) =>
  profiles
    .get(name)
    .render({ nonce: "n1", ...draft(fields) }, tenant, select)
    .toString();
const testContext = {
  tenant: TENANT,
  endpointId: "ep_1",
  environment: "master",
  now: NOW,
  docsUrl: "https://a.test/d",
};
const UUID = "[0-9a-f]{8}(-[0-9a-f]{4}){3}-[0-9a-f]{12}";

const data = '{"total":99.50}';
const standard = `{"id":"evt_1","type":"orders.update","timestamp":"2026-04-23T15:04:12.345Z","data":${data}}`;

test.each(
  Object.entries({
    standard,
    "standard-ed25519": standard,
    arcnm: `{"id":"evt_1","type":"orders.update","created_at":"2026-04-23T15:04:12Z","data":${data}}`,
    oc: `{"id":"evt_1","kind":"oc-billable-event","project":"acme","subtype":"orders.update","class":"A","occurred_at":"2026-04-23T15:04:12Z","nonce":"n1","data":${data}}`,
    archie: `{"id":"evt_1","timestamp":"2026-04-23T15:04:12Z","project_id":"acme","environment":"master","table":"orders","event":"UPDATE","record":{"total":99.5},"data":{"total":99.5},"changed_fields":[]}`,
    onpack: `{"id":"evt_1","event":"orders.update","occurred_at":"2026-04-23T15:04:12Z","brand":{"id":9007199254740993,"slug":"milka"},"data":${data}}`,
    veacon: `{"id":"evt_1","type":"orders.update","created":1776956652,"data":${data}}`,
    stripe: `{"id":"evt_1","object":"event","type":"orders.update","created":1776956652,"data":${data}}`,
    github: data,
    svix: data,
  }),
)("the %s envelope is these bytes", (name, body) => {
  expect(render(name)).toBe(body);
});

test.each([...profiles.keys()].filter((name) => name !== "archie"))("%s keeps the data's bytes", (name) => {
  const awkward = '{"b":1, "10":2,"id":9007199254740993,"p":1.10,"e":1e400,"s":"é😀\\u0000\\ud800{id}$&"}';
  expect(render(name, { data: awkward })).toContain(awkward);
});

test("times before 1970 round down to their second", () => {
  expect(JSON.parse(render("standard", { occurredAt: -1 })).timestamp).toBe("1969-12-31T23:59:59.999Z");
  expect(JSON.parse(render("stripe", { occurredAt: -1 })).created).toBe(-1);
});

test("a tenant with no brand gives onpack a null one", () => {
  expect(JSON.parse(render("onpack", {}, null, { id: "t", attributes: "{}" })).brand).toBeNull();
});

test.each([
  ["standard", "evt_[0-9a-z]{26}"],
  ["arcnm", UUID],
  ["veacon", `evt_${UUID}`],
  ["oc", "[0-9a-f]{64}"],
])("%s mints its own form of id, and a publisher's id wins", (name, form) => {
  const { identify } = profiles.get(name);
  expect(identify(draft({ id: undefined }), TENANT, NOW).id).toMatch(new RegExp(`^${form}$`));
  expect(identify(draft({ id: "mine" }), TENANT, NOW).id).toBe("mine");
});

describe("archie", () => {
  const archie = profiles.get("archie");
  const changed = (fields, select) =>
    JSON.parse(render("archie", { attributes: '{"changed_fields":["total","customer","card"]}', ...fields }, select))
      .changed_fields;

  test.each([
    ['{"b":1,"10":2,"2":3,"b":4}', '{"2":3,"10":2,"b":4}'],
    ["[1.10, -0, 1E2, 1e21, 0.1, 9007199254740992, 5e-324]", "[1.1,0,100,1e+21,0.1,9007199254740992,5e-324]"],
    [
      "[9007199254740993,1e400,-1e-400,0.10000000000000000001]",
      '["9007199254740993","1e400","-1e-400","0.10000000000000000001"]',
    ],
    ['["\\"9007199254740993\\\\",9007199254740993]', '["\\"9007199254740993\\\\","9007199254740993"]'],
    ['{"__proto__":"\\u00e9\\/\\ud800"}', '{"__proto__":"é/\\ud800"}'],
  ])("%s is sent as %s", (published, sent) => {
    expect(render("archie", { data: published })).toContain(`"record":${sent},"data":${sent},`);
  });

  test("any body is unchanged by parsing and stringifying it", () => {
    const number = fc.stringMatching(/^-?(0|[1-9]\d{0,22})(\.\d{1,22})?([eE][+-]?\d{1,3})?$/);
    const name = fc.oneof(fc.constantFrom("a", "1", "10", "__proto__", "toJSON"), fc.string()).map(JSON.stringify);
    const object = fc.array(fc.tuple(name, fc.oneof(number, fc.json())).map((pair) => pair.join(" : ")));
    fc.assert(
      fc.property(object, (members) => {
        const body = render("archie", { data: `{${members.join(",\n")}}` });
        expect(JSON.stringify(JSON.parse(body))).toBe(body);
      }),
      { seed: 5, numRuns: 300 },
    );
  });

  test("only an update has changed_fields, and select narrows them", () => {
    expect(changed({})).toEqual(["total", "customer", "card"]);
    expect(changed({ type: "orders.insert" })).toEqual([]);
    expect(changed({}, ["total", "customer.name", "cardinal"])).toEqual(["total", "customer"]);
  });

  test("a malformed changed_fields is refused at publishing, and harmless once stored", () => {
    const attributes = '{"changed_fields":"total"}';
    expect(() => archie.identify(draft({ attributes }), TENANT, NOW)).toThrow("attributes.changed_fields: must be");
    expect(changed({ attributes }, ["total"])).toEqual([]);
  });

  test("only row changes are accepted, and a table's name may hold dots", () => {
    expect(["a.insert", "a.b.update", "a.delete", "a.paid", "insert"].map(archie.accepts)).toEqual([
      true,
      true,
      true,
      false,
      false,
    ]);
    expect(JSON.parse(render("archie", { type: "shop.orders.delete" }))).toMatchObject({
      table: "shop.orders",
      event: "DELETE",
    });
    const example = { type: "order.paid", data: Buffer.from("{}") };
    expect(() => archie.testEvent({ ...testContext, example })).toThrow("cannot send order.paid");
  });
});

test.each(["standard", "arcnm", "stripe", "github"])("in %s, an example sent as a test says so in its id", (name) => {
  const example = { type: "wallet.credited", data: Buffer.from("{}") };
  expect(profiles.get(name).testEvent({ ...testContext, example }).id).toMatch(/^evt_test_/);
});

test("no profile starts its endpoints past the operator's limit on concurrency", () => {
  expect(new Set([...loadProfiles({}, 8).values()].map((profile) => profile.policy.max_concurrency))).toEqual(
    new Set([8]),
  );
});

describe("oc", () => {
  const oc = profiles.get("oc");

  test("an id is the hash of the envelope without it, and equal events get different ones", () => {
    const [first, second] = [1, 2].map(() =>
      oc.identify(draft({ id: undefined, attributes: '{"class":"B"}' }), TENANT, NOW),
    );
    const body = oc.render(first, TENANT, null).toString();
    expect(
      createHash("sha256")
        .update(body.replace(`"id":"${first.id}",`, ""))
        .digest("hex"),
    ).toBe(first.id);
    expect(JSON.parse(body).class).toBe("B");
    expect(second.id).not.toBe(first.id);
  });

  test("an event with no nonce renders alike each time", () => {
    expect(render("oc", { nonce: null })).toBe(render("oc", { nonce: null }));
    expect(JSON.parse(render("oc", { nonce: null })).nonce).toMatch(/^[0-9a-f]{32}$/);
  });

  test("it refuses an unknown class, another profile's tenant, and select", () => {
    expect(() => oc.identify(draft({ attributes: '{"class":"D"}' }), TENANT, NOW)).toThrow(
      "attributes.class: must be one of A, B, C",
    );
    expect(() => oc.checkEndpoint({ tenantProfile: "standard", select: null })).toThrow(
      "need a tenant whose profile is oc",
    );
    expect(() => oc.checkEndpoint({ tenantProfile: "oc", select: ["a"] })).toThrow("select:");
    expect(() => oc.checkEndpoint({ tenantProfile: "oc", select: null })).not.toThrow();
  });
});

test.each([
  ["standard", { type: "webhook.test", data: { endpoint_id: "ep_1" } }],
  ["arcnm", { type: "endpoint.test", data: { message: expect.any(String), endpoint_id: "ep_1" } }],
  ["archie", { table: "webhook", event: "TEST", environment: "master" }],
  ["onpack", { event: "webhook.test" }],
  [
    "veacon",
    {
      id: expect.stringMatching(new RegExp(`^evt_test_${UUID}$`)),
      type: "webhook.test",
      data: { test: true, message: expect.any(String), sent_at: "2026-04-23T15:04:12Z", docs_url: "https://a.test/d" },
    },
  ],
])("%s has its own test event", (name, expected) => {
  const profile = profiles.get(name);
  const event = profile.testEvent(testContext);
  expect(event.test).toBe(true);
  expect(JSON.parse(profile.render(event, TENANT, null).toString())).toMatchObject(expected);
});
