import { type CapturedTable, capturedTables } from "../captured-tables.js";
import type { SourceConfig, TableConfig } from "../config.js";
import { outboxStep, planCapture, removalStep, type Step, triggerFinder } from "../install-plan.js";
import type { Installed, SourceSchema, Statement } from "../source-db.js";

export type GuardedStep = Step<Statement>;

/** A table that exists and is to be captured. */
export interface SurveyedTable {
  config: TableConfig;
  /** Why it cannot be captured until the operator acts, or null. */
  problem: string | null;
  /** Builds the step that brings its triggers up to date. Null if there is nothing to do. */
  step: (() => GuardedStep) | null;
}

/** What a follower has to do about one version of a source's schema. */
export interface Survey {
  /** The step that must succeed before any other. Null if the outbox exists. */
  createOutbox: GuardedStep | null;
  tables: SurveyedTable[];
  /** The steps that remove the triggers of tables that are no longer to be captured. */
  removals: GuardedStep[];
}

/**
 * Unlike the steps of `hookwright capture install`, these can run in any order, and on several nodes at once. Each
 * takes the install lock. One that drops triggers stops if another step has since put them to a new use.
 */
export function surveySource(source: SourceConfig, sourceSchema: SourceSchema): Survey {
  const { installed, present, lockInstall } = sourceSchema;
  const guarded = ({ what, statements }: Step, dropped: Installed[]): GuardedStep => ({
    what,
    statements: [...lockInstall, ...dropped.map(({ moved }) => ({ guard: moved })), ...statements],
  });

  const captured = capturedTables(source, sourceSchema);
  const triggersOf = triggerFinder(installed);
  // Tables that have triggers go first. If `orders` was renamed and made again, the old table then gets its new triggers
  // before the new table takes the old ones away.
  const withTriggers = new Set(installed.map(({ target }) => target));
  const rank = ({ table }: CapturedTable): number => (table && withTriggers.has(table.target) ? 0 : 1);
  const targets = new Set<string>();
  const tables = captured
    .toSorted((a, b) => rank(a) - rank(b))
    .flatMap((each): SurveyedTable | [] => {
      const { config, table } = each;
      if (!table) return [];
      if (targets.has(table.target))
        return { config, problem: `The table ${table.target} is named twice.`, step: null };
      targets.add(table.target);
      const plan = planCapture(source, sourceSchema, each, triggersOf(each));
      if (typeof plan === "string") return { config, problem: plan, step: null };
      if (plan.current) return { config, problem: plan.kept?.obstacle ?? null, step: null };
      return { config, problem: null, step: () => guarded(plan.step(), plan.replaced) };
    });
  const inUse = new Set(captured.flatMap(triggersOf));
  const leftOver = installed.filter((each) => !inUse.has(each));
  return {
    createOutbox: present.length === 2 ? null : guarded(outboxStep(sourceSchema), []),
    tables,
    removals: leftOver.map((each) => guarded(removalStep(each), [each])),
  };
}
