import { type ReactNode, useRef, useState } from "react";
import { errorMessage } from "../api/errors.js";
import { TextAreaField } from "../ui/field.js";
import { Notice } from "../ui/notice.js";
import { useSettled } from "../ui/settled.js";
import { MAX_PATHS_SHOWN, matchCountText, type Rules, UnknownPathText, useMatchCount } from "./match-count.js";
import { renamePath } from "./rename-path.js";
import { Suggestion } from "./suggestion.js";

/** Why the rules cannot be tried yet, or null if they can. */
function obstacleTo({ events, filter }: Rules): string | null {
  try {
    JSON.parse(filter);
  } catch {
    return "Matching events are counted once this is complete JSON.";
  }
  return events.length === 0 ? "Choose events above to see how many match." : null;
}

function FilterCheck({ rules, onFix }: { rules: Rules; onFix(filter: string): void }): ReactNode {
  const obstacle = obstacleTo(rules);
  const settled = useSettled(JSON.stringify(rules));
  const { data, error } = useMatchCount(rules, settled && obstacle === null);
  if (obstacle) return <p className="muted">{obstacle}</p>;
  if (error) return <Notice tone="warn">Matches could not be counted. {errorMessage(error)}</Notice>;
  if (!data) return <p className="muted">Counting matches…</p>;
  const tone = data.matched > 0 ? "good" : "warn";
  return (
    <>
      <Notice tone={data.subscribed === 0 ? "neutral" : tone}>{matchCountText(data)}</Notice>
      {data.unknown_paths.slice(0, MAX_PATHS_SHOWN).map((unknown) => {
        const { path, suggestion } = unknown;
        const fixed = suggestion === null ? rules.filter : renamePath(rules.filter, path, suggestion);
        const fix = fixed !== rules.filter && suggestion && <Suggestion name={suggestion} onUse={() => onFix(fixed)} />;
        return (
          <Notice key={path} tone="warn" action={fix}>
            <UnknownPathText unknown={unknown} />
          </Notice>
        );
      })}
    </>
  );
}

/** The filter's field, which tries the filter on recent events whenever typing pauses. */
export function FilterEditor({ initial, ...others }: Omit<Rules, "filter"> & { initial: string }): ReactNode {
  const [text, setText] = useState(initial);
  const field = useRef<HTMLTextAreaElement>(null);
  const filter = text.trim();

  function fix(fixed: string): void {
    setText(fixed);
    field.current?.focus();
  }

  return (
    <div className="checked-field">
      <TextAreaField
        ref={field}
        name="filter"
        label="Filter"
        optional
        placeholder={'{"status": "paid", "total": {"$gte": 100}}'}
        value={text}
        onChange={(event) => setText(event.target.value)}
        hint="Only events whose data matches are sent. Operators: $eq $ne $gt $gte $lt $lte $in $exists $prefix $and $or $not"
      />
      <div className="stack tight" aria-live="polite">
        {filter !== "" && <FilterCheck rules={{ ...others, filter }} onFix={fix} />}
      </div>
    </div>
  );
}
