import type { Scenario } from "../harness/scenario.js";
import { backlog } from "./backlog.js";
import { batch } from "./batch.js";
import { capture } from "./capture.js";
import { catchUp } from "./catch-up.js";
import { ed25519 } from "./ed25519.js";
import { endpoints } from "./endpoints.js";
import { explaining } from "./explaining.js";
import { history } from "./history.js";
import { https } from "./https.js";
import { importing } from "./import.js";
import { isolation } from "./isolation.js";
import { largeEvents } from "./large-events.js";
import { latency } from "./latency.js";
import { neighbour } from "./neighbour.js";
import { quick } from "./quick.js";
import { slowReceivers } from "./slow-receivers.js";
import { soak } from "./soak.js";
import { throughput } from "./throughput.js";
import { traces } from "./traces.js";

export const SCENARIOS: readonly Scenario[] = [
  quick,
  throughput,
  latency,
  endpoints,
  history,
  explaining,
  backlog,
  catchUp,
  isolation,
  neighbour,
  batch,
  largeEvents,
  https,
  slowReceivers,
  ed25519,
  traces,
  capture,
  importing,
  soak,
];

export const GROUPS: Record<string, readonly Scenario[]> = {
  default: [throughput, latency],
  all: SCENARIOS.filter((scenario) => scenario !== quick && scenario !== soak),
};
