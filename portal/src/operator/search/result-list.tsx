import { type ReactNode, useEffect, useEffectEvent } from "react";
import { Link, useLocation } from "wouter";
import type { SearchResult } from "../../../../src/sdk/client/index.js";
import { usePages } from "../../api/paging.js";
import { pluralize } from "../../text/format.js";
import { Button } from "../../ui/button.js";
import { Loaded } from "../../ui/states.js";
import { KIND_NAMES, loadResults, routeOf, soleResult } from "./results.js";

export interface ResultListProps {
  text: string;
  /** Whether Enter has been pressed. If the text can mean only one thing, that is then opened as soon as it is found. */
  submitted: boolean;
  onOpen(): void;
}

function ResultLink({ result, onOpen }: { result: SearchResult; onOpen(): void }): ReactNode {
  const { kind, tenant, id, detail } = result;
  return (
    <Link href={routeOf(result)} onClick={onOpen}>
      <span className="row spread">
        <strong className="truncate">{detail || id}</strong>
        <span className="muted small result-kind">{KIND_NAMES[kind]}</span>
      </span>
      <span className="sub truncate">
        {kind !== "tenant" && tenant && `${tenant} · `}
        {detail && <code>{id}</code>}
      </span>
    </Link>
  );
}

function summaryOf(count: number, stoppedEarly: boolean, isFirstPage: boolean): string {
  if (stoppedEarly) return `${pluralize(count, "result")} so far. The search stopped early.`;
  if (count > 0) return pluralize(count, "result");
  return isFirstPage ? "Nothing has this id, and no endpoint's URL holds this text." : "There are no more results.";
}

export function ResultList({ text, submitted, onOpen }: ResultListProps): ReactNode {
  const [query, paging] = usePages(["search", text], (page, options) => loadResults(text, page, options));
  const [, navigate] = useLocation();
  const sole = query.data && !query.isFetching && paging.index === 0 ? soleResult(text, query.data) : undefined;
  const route = submitted && sole ? routeOf(sole) : null;
  const open = useEffectEvent((to: string) => {
    navigate(to);
    onOpen();
  });
  useEffect(() => {
    if (route) open(route);
  }, [route]);
  return (
    <Loaded query={query}>
      {({ data }) => (
        <>
          {data.length > 0 && (
            <ul>
              {data.map((result) => (
                <li key={`${result.kind} ${result.tenant} ${result.id}`}>
                  <ResultLink result={result} onOpen={onOpen} />
                </li>
              ))}
            </ul>
          )}
          <div className="row spread search-summary">
            <span className="muted small" role="status">
              {summaryOf(data.length, Boolean(paging.next), paging.index === 0)}
            </span>
            {paging.next && <Button onClick={paging.next}>Search further</Button>}
          </div>
        </>
      )}
    </Loaded>
  );
}
