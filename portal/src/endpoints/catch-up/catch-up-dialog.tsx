import { type ReactNode, useState } from "react";
import type { Task } from "../../../../src/sdk/client/index.js";
import { Button } from "../../ui/button.js";
import { Dialog } from "../../ui/dialog.js";
import { CatchUpForm } from "./catch-up-form.js";
import { TaskNotice, type TaskNoticeProps } from "./task-notice.js";

export interface CatchUpDialogProps extends Omit<TaskNoticeProps, "task"> {
  latest: Task | null;
  onClose(): void;
}

/** Counts first. Once a task runs, whether it was started here or elsewhere, it shows that task to its end. */
export function CatchUpDialog({ latest, onClose, ...shared }: CatchUpDialogProps): ReactNode {
  const [followed, setFollowed] = useState<Task | null>(null);
  if (latest?.status === "running" && latest.id !== followed?.id) setFollowed(latest);
  const task = latest?.id === followed?.id ? latest : followed;
  return (
    <Dialog title="Catch up" onClose={onClose}>
      {task ? (
        <>
          <div className="dialog-body stack">
            <TaskNotice {...shared} task={task} />
            {task.status === "running" && <p className="muted">It goes on if you close this, or leave the page.</p>}
          </div>
          <div className="dialog-footer">
            <Button kind="primary" autoFocus onClick={onClose}>
              {task.status === "running" ? "Continue in the background" : "Done"}
            </Button>
          </div>
        </>
      ) : (
        <CatchUpForm
          // The default period comes from the statistics, so the form starts again if they arrive after it has opened.
          key={String(shared.stats === undefined)}
          endpoint={shared.endpoint}
          stats={shared.stats}
          onStarted={setFollowed}
          onClose={onClose}
        />
      )}
    </Dialog>
  );
}
