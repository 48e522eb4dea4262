import { useEffect, useState } from "react";

const PAUSE_MS = 350;

/** Whether `text` has stayed the same for a moment, as when typing pauses. It is true at first. */
export function useSettled(text: string): boolean {
  const [settled, setSettled] = useState(text);
  useEffect(() => {
    const timer = setTimeout(setSettled, PAUSE_MS, text);
    return () => clearTimeout(timer);
  }, [text]);
  return settled === text;
}
