import { isHarmful } from "../capture/drift.js";
import { isUp } from "../capture/status.js";
import type { Source } from "../schemas/sources.js";
import { type Family, family } from "./family.js";

/**
 * The metrics of the capture sources. A source that is down reports only `hookwright_source_up`. An unknown value is
 * omitted, because an old value or a zero would mislead.
 */
export function sourceFamilies(sources: Source[]): Family[] {
  const up = sources.filter(isUp);
  function gauge(name: string, help: string, among: Source[], read: (source: Source) => number | null): Family {
    const samples = among.flatMap((source) => {
      const value = read(source);
      return value === null ? [] : [{ labels: { source: source.name }, value }];
    });
    return family("gauge", `source_${name}`, help, samples);
  }
  return [
    gauge("up", "Whether the source answers and has an outbox.", sources, (each) => Number(isUp(each))),
    gauge("stalled", "Whether its rows cannot be relayed.", up, (each) => Number(each.state === "stalled")),
    gauge("lag_seconds", "The age of the first row in the outbox.", up, (each) => each.lag_seconds),
    gauge("set_aside_rows", "Rows that could not be published.", up, (each) => each.set_aside),
    gauge("drift", "Findings of drift that loses or leaks data.", up, (each) => each.drift.filter(isHarmful).length),
  ].filter(({ values }) => values.length > 0);
}
