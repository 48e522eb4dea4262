import { type PointerEvent, type ReactNode, useState } from "react";
import type { Bucket, EndpointStats } from "../../../src/sdk/client/index.js";
import { formatCount, formatMilliseconds, formatTime } from "../text/format.js";
import { axisTop, linePath } from "./scale.js";

type Series = Pick<EndpointStats, "series" | "bucket_seconds">;

const DAY_SECONDS = 86_400;

function describe(bucket: Bucket): string {
  const { start, succeeded, failed, average_duration_ms } = bucket;
  const latency = average_duration_ms === null ? "" : `, ${formatMilliseconds(average_duration_ms)} on average`;
  return `${formatTime(start, "minute")}: ${formatCount(succeeded)} succeeded, ${formatCount(failed)} failed${latency}`;
}

export function Bars({ series, top, active }: { series: Bucket[]; top: number; active?: number | null }): ReactNode {
  const height = (value: number): string => (value === 0 ? "0" : `max(2px, ${(100 * value) / top}%)`);
  return (
    <span className="bars" aria-hidden>
      {series.map((bucket, index) => (
        <span key={bucket.start} className={index === active ? "bar active" : "bar"}>
          <span className="failed" style={{ height: height(bucket.failed) }} />
          <span className="succeeded" style={{ height: height(bucket.succeeded) }} />
        </span>
      ))}
    </span>
  );
}

function Axis({ labels, className }: { labels: string[]; className: string }): ReactNode {
  return (
    <div className={className} aria-hidden>
      {labels.map((label, index) => (
        // biome-ignore lint/suspicious/noArrayIndexKey: labels may repeat, and never change places
        <span key={index}>{label}</span>
      ))}
    </div>
  );
}

/**
 * Attempts as bars, above the average latency as a line. An invisible range input covers the plot, so that a bucket can
 * be selected with the arrow keys or by touch, and is read out by screen readers.
 */
export function Chart({ stats: { series, bucket_seconds } }: { stats: Series }): ReactNode {
  const [active, setActive] = useState<number | null>(null);
  const last = series.length - 1;
  const latencies = series.map((bucket) => bucket.average_duration_ms);
  const maxAttempts = Math.max(0, ...series.map((bucket) => bucket.attempts));
  const top = axisTop(maxAttempts);
  const latencyTop = axisTop(Math.max(0, ...latencies.map(Number)));
  const precision = bucket_seconds * last > 2 * DAY_SECONDS ? "day" : "clock";
  const ticks = [0, 1, 2, 3, 4].flatMap((quarter) => series[Math.round((quarter * last) / 4)] ?? []);
  const selected = series[active ?? last];

  function selectAtPointer({ clientX, currentTarget }: PointerEvent): void {
    const { left, width } = currentTarget.getBoundingClientRect();
    setActive(Math.max(0, Math.min(last, Math.floor(((clientX - left) / width) * series.length))));
  }

  return (
    <div className="chart">
      <div className="legend">
        <span className="key succeeded">Succeeded</span>
        <span className="key failed">Failed</span>
        <span className="key latency">Average latency</span>
        <span className="readout">{active !== null && selected && describe(selected)}</span>
      </div>
      <Axis
        className="y-axis"
        labels={[top, top / 2, 0].map((value) => value.toLocaleString("en", { notation: "compact" }))}
      />
      <div className="plot attempts">
        <Bars series={series} top={top} active={active} />
        {maxAttempts === 0 && <span className="plot-empty">No attempts in this period</span>}
      </div>
      <Axis className="y-axis" labels={[maxAttempts === 0 ? "" : formatMilliseconds(latencyTop), "0"]} />
      <div className="plot">
        <svg viewBox="0 0 100 100" preserveAspectRatio="none" aria-hidden="true">
          <path d={linePath(latencies, latencyTop)} />
        </svg>
      </div>
      <Axis className="x-axis" labels={ticks.map((bucket) => formatTime(bucket.start, precision))} />
      <input
        type="range"
        aria-label="Attempts and latency over time"
        aria-valuetext={selected && describe(selected)}
        max={last}
        value={active ?? last}
        onChange={(event) => setActive(event.target.valueAsNumber)}
        onFocus={() => setActive(active ?? last)}
        onBlur={() => setActive(null)}
        onPointerMove={selectAtPointer}
        onPointerLeave={({ pointerType }) => pointerType === "mouse" && setActive(null)}
      />
    </div>
  );
}
