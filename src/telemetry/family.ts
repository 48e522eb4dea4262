export type Labels = Record<string, string | number>;

export interface Sample {
  /** Set only if it differs from the family's name, as for a histogram's `_bucket`, `_sum` and `_count`. */
  metricName?: string;
  labels?: Labels;
  value: number;
}

/**
 * A metric family, in Prometheus's terms: one metric with its current samples, in the shape that prom-client formats.
 */
export interface Family {
  name: string;
  help: string;
  type: "counter" | "gauge" | "histogram";
  values: Sample[];
}

/** One sample for each value of a label: `by("status", { dead: 2 })` gives the sample `{status="dead"} 2`. */
export function by(label: string, values: Record<string, number>): Sample[] {
  return Object.entries(values).map(([name, value]) => ({ labels: { [label]: name }, value }));
}

export function family(type: Family["type"], name: string, help: string, values: number | Sample[]): Family {
  return { name: `hookwright_${name}`, help, type, values: typeof values === "number" ? [{ value: values }] : values };
}

/**
 * A histogram that observes milliseconds and reports seconds. It counts in a plain array, because it runs for every
 * request and attempt, and prom-client's Histogram takes over ten times as long.
 */
export class DurationHistogram {
  readonly #boundsMs: readonly number[];
  readonly #counts: Float64Array;
  #sumMs = 0;

  constructor(boundsMs: readonly number[]) {
    this.#boundsMs = [...boundsMs, Infinity];
    this.#counts = new Float64Array(this.#boundsMs.length);
  }

  observe(ms: number): void {
    let bucket = 0;
    while (ms > (this.#boundsMs[bucket] as number)) bucket++;
    (this.#counts[bucket] as number)++;
    this.#sumMs += ms;
  }

  family(name: string, help: string): Family {
    const histogram = family("histogram", name, help, []);
    let count = 0;
    for (const [bucket, bound] of this.#boundsMs.entries()) {
      count += this.#counts[bucket] ?? 0;
      const labels = { le: bound === Infinity ? "+Inf" : bound / 1000 };
      histogram.values.push({ metricName: `${histogram.name}_bucket`, labels, value: count });
    }
    histogram.values.push({ metricName: `${histogram.name}_sum`, value: this.#sumMs / 1000 });
    histogram.values.push({ metricName: `${histogram.name}_count`, value: count });
    return histogram;
  }
}
