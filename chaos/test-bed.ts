import type { Database } from "./database.js";
import type { LeaseWatch } from "./lease-watch.js";
import type { Node } from "./nodes.js";
import type { Random } from "./random.js";
import type { Receiver } from "./receiver.js";

/** The servers and helpers that all phases share. */
export interface TestBed {
  database: Database;
  nodes: Node[];
  leases: LeaseWatch;
  receiver: Receiver;
  random: Random;
}
