import { isHarmful } from "../capture/drift.js";
import type { Source } from "../capture/schemas.js";
import { isUp } from "../capture/status.js";
import { type Family, family } from "./family.js";

/** A source that is not up has no other figures, since a stale one or a zero would mislead. */
export function sourceFamilies(sources: Source[]): Family[] {
  const up = sources.filter(isUp);
  function gauge(name: string, help: string, among: Source[], read: (source: Source) => number | null): Family {
    const samples = among.map((source) => ({ labels: { source: source.name }, value: read(source) ?? 0 }));
    return family("gauge", `source_${name}`, help, samples);
  }
  return [
    gauge("up", "Whether the source answers and has an outbox.", sources, (each) => Number(isUp(each))),
    gauge("lag_seconds", "The age of the first row in the outbox.", up, (each) => each.lag_seconds),
    gauge("set_aside_rows", "Rows that could not be published.", up, (each) => each.set_aside),
    gauge("drift", "Findings of drift that loses or leaks data.", up, (each) => each.drift.filter(isHarmful).length),
  ].filter(({ values }) => values.length > 0);
}
