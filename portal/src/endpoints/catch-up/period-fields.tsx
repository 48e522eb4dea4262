import { type ReactNode, useState } from "react";
import { formatTime } from "../../text/format.js";
import { SelectField, TextField } from "../../ui/field.js";

export interface CatchUpPeriod {
  since?: string;
  until?: string;
}

const HOUR_MS = 3_600_000;
const LAST_HOURS: [string, string][] = [
  ["1", "The last hour"],
  ["24", "The last 24 hours"],
  ["168", "The last 7 days"],
];

/** The time in a datetime-local input. Undefined while it is empty or incomplete. */
function typedTime(value: string): string | undefined {
  const date = new Date(value);
  return Number.isNaN(date.getTime()) ? undefined : date.toISOString();
}

/**
 * The fields that choose a period, and that period, which is null until it is a valid one. At first it starts at the
 * oldest undelivered event: that covers a whole outage, but not all the history from before the endpoint subscribed.
 */
export function usePeriodFields(undeliveredSince: string | null): [CatchUpPeriod | null, ReactNode] {
  // These are fixed when the dialog opens, so that what is sent is what was counted.
  const [{ now, oldest }] = useState(() => ({ now: Date.now(), oldest: undeliveredSince }));
  const [choice, setChoice] = useState(oldest ? "oldest" : "24");
  const [typed, setTyped] = useState({ since: "", until: "" });
  const [since, until] = [typedTime(typed.since), typedTime(typed.until)];
  const backwards = since !== undefined && until !== undefined && until <= since;

  function chosenPeriod(): CatchUpPeriod | null {
    if (choice === "all") return {};
    if (choice === "oldest") return { since: oldest ?? undefined };
    if (choice === "typed") return since && !backwards ? { since, until } : null;
    return { since: new Date(now - Number(choice) * HOUR_MS).toISOString() };
  }

  const options: [string, string][] = [
    ...LAST_HOURS,
    ["all", "All that are kept"],
    ["typed", "A period that I choose"],
  ];
  if (oldest) options.unshift(["oldest", `The oldest undelivered, ${formatTime(oldest, "minute")}`]);
  const timeField = (name: "since" | "until") => ({
    name,
    type: "datetime-local",
    max: "9999-12-31T23:59",
    value: typed[name],
    onChange: ({ target }: { target: HTMLInputElement }) => setTyped({ ...typed, [name]: target.value }),
  });
  const zone = Intl.DateTimeFormat().resolvedOptions().timeZone;
  return [
    chosenPeriod(),
    <>
      <SelectField
        name="period"
        label="Events from"
        options={options}
        value={choice}
        onChange={(event) => setChoice(event.target.value)}
      />
      {choice === "typed" && (
        <>
          <TextField {...timeField("since")} label="Since" required hint={`In your time zone, ${zone}.`} />
          <TextField
            {...timeField("until")}
            label="Before"
            optional
            hint={backwards && "It must be later than Since."}
          />
        </>
      )}
    </>,
  ];
}
