import { X } from "lucide-react";
import { type ReactNode, useState } from "react";
import { readStored, writeStored } from "../../shell/storage.js";
import { IconButton } from "../../ui/button.js";
import { recoverFocus } from "./recover-focus.js";
import { TaskNotice, type TaskNoticeProps } from "./task-notice.js";

/** Long enough for whoever left a catch-up running overnight. */
const RESULT_SHOWN_MS = 24 * 3_600_000;

/** The endpoint's latest catch-up: its progress while it runs, and its result for a day or until it is dismissed. */
export function RecentTaskNotice(props: TaskNoticeProps): ReactNode {
  const { task } = props;
  const name = `dismissed-task:${task.endpoint_id}`;
  const [dismissed, setDismissed] = useState(() => readStored("localStorage", name) === task.id);
  if (dismissed || (task.ended_at && Date.now() - Date.parse(task.ended_at) > RESULT_SHOWN_MS)) return null;

  function dismiss(): void {
    writeStored("localStorage", name, task.id);
    setDismissed(true);
    requestAnimationFrame(recoverFocus);
  }

  return <TaskNotice {...props} dismiss={<IconButton icon={X} label="Dismiss" onClick={dismiss} />} />;
}
