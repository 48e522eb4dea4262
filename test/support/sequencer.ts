import { BaseSequencer, type TestSpecification } from "vitest/node";

/** The files that take longest. Vitest knows durations only from an earlier run, which a fresh clone does not have. */
const SLOW = /\/(test\/(model|fuzz|serve|manual|portal|cluster)\/|test\/capture\/crash|test\/cli\/|examples\/examples)/;

/** Starts the slow files first, so that a run does not end with one worker busy and the others idle. */
export class SlowFirstSequencer extends BaseSequencer {
  override async sort(files: TestSpecification[]): Promise<TestSpecification[]> {
    const isSlow = (file: TestSpecification): number => Number(SLOW.test(file.moduleId));
    return (await super.sort(files)).sort((a, b) => isSlow(b) - isSlow(a));
  }
}
