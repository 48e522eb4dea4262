import type { ReactNode } from "react";
import { Button } from "../ui/button.js";

/** The button that puts a suggested name in place of one that matches nothing. */
export function Suggestion({ name, onUse }: { name: string; onUse(): void }): ReactNode {
  return (
    <Button className="suggestion" onClick={onUse}>
      <span className="truncate">Use {name}</span>
    </Button>
  );
}
