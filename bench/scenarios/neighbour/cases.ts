import type { Case } from "./case.js";
import { CATCHING_UP } from "./catching-up.js";
import { EDITING } from "./editing.js";
import { EXPLAINING } from "./explaining.js";
import { PUBLISHING } from "./publishing.js";
import { READING } from "./reading.js";
import { SENDING } from "./sending.js";

export const CASES: readonly Case[] = [
  ...PUBLISHING,
  ...EDITING,
  ...READING,
  ...SENDING,
  ...CATCHING_UP,
  ...EXPLAINING,
];
