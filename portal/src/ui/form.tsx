import { useMutation } from "@tanstack/react-query";
import { type FormEvent, type ReactNode, useLayoutEffect, useRef, useState } from "react";
import { HookwrightError } from "../../../src/sdk/client/index.js";
import { errorMessage } from "../api/errors.js";
import { Button } from "./button.js";
import { Dialog, type DialogProps } from "./dialog.js";
import { type Entries, entriesOf } from "./entries.js";
import { FieldErrors } from "./field.js";
import { Notice } from "./notice.js";

export interface FormProps<T> {
  /** The button's text. */
  action: string;
  danger?: boolean;
  submit(entries: Entries): Promise<T>;
  onDone?(result: T): void;
  onCancel?(): void;
  cancel?: string;
  children: ReactNode;
}

/** A refusal is shown at its field, which takes the focus, or else above the buttons. What was typed stays. */
export function Form<T>({
  action,
  danger,
  submit,
  onDone,
  onCancel,
  cancel = "Cancel",
  children,
}: FormProps<T>): ReactNode {
  const form = useRef<HTMLFormElement>(null);
  const { mutate, error, isPending } = useMutation({ mutationFn: submit, onSuccess: (result) => onDone?.(result) });
  const [unplaced, setUnplaced] = useState<Error | null>(null);

  useLayoutEffect(() => {
    const field = error && form.current?.querySelector("[data-fault]");
    setUnplaced(field ? null : error);
    field?.closest("details")?.setAttribute("open", "");
    field?.querySelector<HTMLElement>("input, select, textarea")?.focus();
    field?.scrollIntoView({ block: "nearest" });
  }, [error]);

  function send(event: FormEvent<HTMLFormElement>): void {
    event.preventDefault();
    if (!isPending) mutate(entriesOf(new FormData(event.currentTarget)));
  }

  return (
    <form ref={form} className="form" onSubmit={send}>
      <div className="dialog-body stack">
        <FieldErrors value={error instanceof HookwrightError ? error.errors : []}>{children}</FieldErrors>
      </div>
      <div className="dialog-footer">
        {unplaced && (
          <Notice tone="bad" alert>
            {errorMessage(unplaced)}
          </Notice>
        )}
        {onCancel && <Button onClick={onCancel}>{cancel}</Button>}
        <Button type="submit" kind={danger ? "danger" : "primary"} busy={isPending}>
          {action}
        </Button>
      </div>
    </form>
  );
}

/** It closes when it is done, unless `onDone` has something else to show. */
export function FormDialog<T>({ title, shape, onClose, ...form }: DialogProps & FormProps<T>): ReactNode {
  return (
    <Dialog title={title} shape={shape} onClose={onClose}>
      <Form onDone={onClose} onCancel={onClose} {...form} />
    </Dialog>
  );
}
