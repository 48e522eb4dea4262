import { spawnSync } from "node:child_process";
import { readFileSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { fileURLToPath } from "node:url";
import { describe, expect, test } from "vitest";
import { parse, stringify } from "yaml";
import { startServer } from "../support/harness.js";
import { needs } from "../support/installed.js";
import { tempDir } from "../support/storage.js";

const RULES = fileURLToPath(new URL("../../deploy/alerts.yml", import.meta.url));
const ALERTS = parse(readFileSync(RULES, "utf8")).groups[0].rules.map(({ alert }) => alert);

function promtool(args, input?) {
  const { status, stdout, stderr, error } = spawnSync("promtool", args, { input, encoding: "utf8" });
  return { status, output: `${error ?? ""}${stdout}${stderr}` };
}

/** One node on which all is well, in promtool's notation, with a sample a minute. */
const HEALTHY = {
  up: "1x130",
  'hookwright_info{role="all"}': "1x130",
  hookwright_clock_seconds: "1+60x130",
  hookwright_database_up: "1x130",
  'hookwright_database_query_ok{query="backlog"}': "1x130",
  hookwright_sending_nodes: "1x130",
  hookwright_pending_deliveries: "500+10x130",
  hookwright_oldest_due_delivery_age_seconds: "1x130",
  hookwright_oldest_due_healthy_delivery_age_seconds: "1x130",
  hookwright_retention_lag_seconds: "0x130",
  hookwright_oldest_notice_age_seconds: "0x130",
  hookwright_failing_mail: "0x130",
  hookwright_commit_failures_total: "0x130",
  'hookwright_attempts_total{result="success"}': "0+100x130",
  'hookwright_source_up{source="shop"}': "1x130",
  process_open_fds: "100x130",
  process_max_fds: "1024x130",
};
const NOTHING = Object.fromEntries(Object.keys(HEALTHY).map((name) => [name, null]));
const LATE = "hookwright_oldest_due_healthy_delivery_age_seconds";

/** What differs from a healthy node, the minute at which to look, and all the alerts that fire then. */
const CASES = [
  ["all is well", {}, 120, []],
  ["a node is down", { ...NOTHING, up: "0x130" }, 10, ["NodeDown"]],
  ["the job has no targets", NOTHING, 10, ["MetricsAbsent"]],
  ["a target is something else", { ...NOTHING, up: "1x130" }, 10, ["MetricsAbsent"]],
  [
    "the database is down",
    { hookwright_database_up: "0x130", hookwright_pending_deliveries: null },
    10,
    ["DatabaseDown"],
  ],
  ["the gauges vanish", { hookwright_pending_deliveries: "5x9 stale" }, 20, ["GaugesMissing"]],
  [
    "most gauge queries are late",
    { 'hookwright_database_query_ok{query="backlog"}': "0 0 0 1 ".repeat(9) },
    20,
    ["GaugesMissing"],
  ],
  ["one gauge query is late", { 'hookwright_database_query_ok{query="backlog"}': "1x9 0 1x20" }, 16, []],
  [
    "no node has a sending role",
    { 'hookwright_info{role="all"}': null, 'hookwright_info{role="api"}': "1x130" },
    5,
    ["NoWorker"],
  ],
  ["no node holds a lease", { hookwright_sending_nodes: "0x130" }, 5, ["NoWorker"]],
  ["deliveries are late, and then their gauge vanishes", { [LATE]: "400x9 stale" }, 40, ["DeliveriesLate"]],
  ["deliveries were late, and have caught up", { [LATE]: "400x9 0x20" }, 11, []],
  ["a delivery is stuck", { hookwright_oldest_due_delivery_age_seconds: "90000x130" }, 20, ["DeliveriesStuck"]],
  ["the backlog grows", { hookwright_pending_deliveries: "200000+1000x130" }, 40, ["BacklogGrowing"]],
  [
    "the backlog is past the cap",
    { hookwright_pending_deliveries: "4900000+10000x9 5000000x120" },
    120,
    ["BacklogGrowing"],
  ],
  [
    "the backlog is too large to count",
    { hookwright_pending_deliveries: "200000+1000x40 stale" },
    90,
    ["BacklogGrowing", "GaugesMissing"],
  ],
  ["the backlog drains", { hookwright_pending_deliveries: "5000000x40 4990000-10000x80" }, 50, []],
  ["attempts fail", { 'hookwright_attempts_total{result="timeout"}': "0+200x130" }, 30, ["AttemptsFailing"]],
  [
    "the proxy is down, with one delivery waiting",
    { 'hookwright_sender_faults_total{code="proxy_failed"}': "0+2x130" },
    15,
    ["SenderFaults"],
  ],
  [
    "descriptors ran out for a moment",
    { 'hookwright_sender_faults_total{code="sender_overloaded"}': "0 0 90x130" },
    13,
    [],
  ],
  ["descriptors run low", { process_open_fds: "1000x130" }, 10, ["DescriptorsLow"]],
  ["the clock is behind", { hookwright_clock_seconds: "-3600+60x130" }, 10, ["ClockWrong"]],
  ["requests fail", { 'hookwright_http_requests_total{status="503"}': "0+60x130" }, 15, ["RequestsFailing"]],
  ["the one commit of each minute fails", { hookwright_commit_failures_total: "0+1x130" }, 15, ["CommitsFailing"]],
  [
    "commits are slow",
    {
      'hookwright_commit_duration_seconds_bucket{le="5"}': "0+9x130",
      'hookwright_commit_duration_seconds_bucket{le="+Inf"}': "0+9x130",
    },
    20,
    ["CommitsSlow"],
  ],
  ["the disk fills", { hookwright_disk_free_bytes: "9000000000-10000000x130" }, 30, ["DiskFilling"]],
  ["retention is behind", { hookwright_retention_lag_seconds: "4000x130" }, 70, ["RetentionBehind"]],
  ["one notice is stuck", { hookwright_oldest_notice_age_seconds: "0+60x130" }, 80, ["NoticesStuck"]],
  ["mail is refused", { hookwright_failing_mail: "1x130" }, 35, ["MailFailing"]],
  ["a source is down", { 'hookwright_source_up{source="shop"}': "0x130" }, 10, ["SourceDown"]],
  ["a source is stalled", { 'hookwright_source_stalled{source="shop"}': "1x130" }, 10, ["SourceStalled"]],
  ["a source has drifted", { 'hookwright_source_drift{source="shop"}': "1x130" }, 10, ["SourceDrift"]],
  ["a source is behind", { 'hookwright_source_lag_seconds{source="shop"}': "400x130" }, 10, ["SourceBehind"]],
  ["rows are set aside", { 'hookwright_source_set_aside_rows{source="shop"}': "1x130" }, 20, ["SourceRowsSetAside"]],
];

function toPromtoolTest([name, changes, minute, firing]) {
  const target = 'job="hookwright",instance="one"';
  const input_series = Object.entries({ ...HEALTHY, ...changes })
    .filter(([, values]) => values !== null)
    .map(([series, values]) => ({
      series: series.includes("{") ? series.replace("{", `{${target},`) : `${series}{${target}}`,
      values: values.trim(),
    }));
  const check = {
    expr: 'group by (alertname) (ALERTS{alertstate="firing"})',
    eval_time: `${minute}m`,
    exp_samples: firing.map((alert) => ({ labels: `{alertname="Hookwright${alert}"}`, value: 1 })),
  };
  return { name, interval: "1m", input_series, promql_expr_test: [check] };
}

describe("with promtool", needs("promtool"), () => {
  test("each fault fires its alerts, and no others", () => {
    const file = join(tempDir(), "cases.yml");
    writeFileSync(
      file,
      stringify({ rule_files: [RULES], evaluation_interval: "1m", tests: CASES.map(toPromtoolTest) }),
    );
    const { status, output } = promtool(["test", "rules", file]);
    expect(status, output).toBe(0);
  });

  test("a scrape passes Prometheus's own checks", async () => {
    const server = await startServer("sqlite");
    const { status, output } = promtool(["check", "metrics"], (await server.call("GET", "/metrics")).text);
    expect(status, output).toBe(0);
  });
});

test("every alert has a case above, and a row in the manual", () => {
  const tested = CASES.flatMap(([, , , firing]) => firing.map((alert) => `Hookwright${alert}`));
  expect(new Set(tested)).toEqual(new Set(ALERTS));
  const manual = readFileSync(new URL("../../docs/monitoring.md", import.meta.url), "utf8");
  expect([...manual.matchAll(/^\| `(Hookwright\w+)`/gm)].map((row) => row[1])).toEqual(ALERTS);
});
