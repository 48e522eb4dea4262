import type { Case } from "./case.js";
import { CATCHING_UP } from "./catching-up.js";
import { EDITING } from "./editing.js";
import { ERASING } from "./erasing.js";
import { EXPLAINING } from "./explaining.js";
import { OPERATING } from "./operating.js";
import { PUBLISHING } from "./publishing.js";
import { READING } from "./reading.js";
import { REQUESTS } from "./requests.js";
import { SENDING } from "./sending.js";

export const CASES: readonly Case[] = [
  ...PUBLISHING,
  ...EDITING,
  ...READING,
  ...SENDING,
  ...CATCHING_UP,
  ...EXPLAINING,
  ...REQUESTS,
  ...ERASING,
  ...OPERATING,
];
