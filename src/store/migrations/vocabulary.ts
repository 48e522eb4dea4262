// 0001-initial.ts imports `DdlDialect` from this file under this name, and a released migration is never edited.
export type { DdlDialect as Vocabulary } from "./ddl-dialect.js";
