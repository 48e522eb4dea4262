export type Labels = Record<string, string | number>;

export interface Sample {
  /** Set where it is not the family's: a histogram's `_bucket`, `_sum` and `_count`. */
  metricName?: string;
  labels?: Labels;
  value: number;
}

/** One metric's present values, in the shape that prom-client writes out. */
export interface Family {
  name: string;
  help: string;
  type: "counter" | "gauge" | "histogram";
  values: Sample[];
}

/** One label's values and their samples. */
export function by(label: string, values: Record<string, number>): Sample[] {
  return Object.entries(values).map(([name, value]) => ({ labels: { [label]: name }, value }));
}

export function family(type: Family["type"], name: string, help: string, values: number | Sample[]): Family {
  return { name: `hookwright_${name}`, help, type, values: typeof values === "number" ? [{ value: values }] : values };
}

/** Counts in a plain array: prom-client's own histogram hashes its labels at every observation. */
export class Durations {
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
