import { type ReactNode, useState } from "react";
import { Code } from "../../ui/code.js";
import { SegmentedControl } from "../../ui/segmented-control.js";
import { nodeSample } from "./node.js";
import type { VerificationDetails } from "./plan.js";
import { pythonSample } from "./python.js";
import { recipe } from "./recipe.js";

const LANGUAGES = { node: "Node.js", python: "Python", other: "Other" };
const SAMPLES = { node: nodeSample, python: pythonSample, other: recipe };

export function VerificationSample({ details }: { details: VerificationDetails }): ReactNode {
  const [language, setLanguage] = useState<keyof typeof LANGUAGES>("node");
  return (
    <div className="stack tight">
      <SegmentedControl label="Language" options={LANGUAGES} value={language} onChange={setLanguage} />
      <Code lines label="Verification sample" text={SAMPLES[language](details)} />
    </div>
  );
}
