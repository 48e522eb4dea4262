import { useMutation } from "@tanstack/react-query";
import { type FormEvent, type ReactNode, useLayoutEffect, useRef, useState } from "react";
import { HookwrightError } from "../../../src/sdk/client/index.js";
import { errorMessage } from "../api/errors.js";
import { Button } from "./button.js";
import { Dialog, type DialogProps } from "./dialog.js";
import { FieldErrors } from "./field.js";
import { type FormValues, readForm } from "./form-values.js";
import { Notice } from "./notice.js";

export interface FormProps<T> {
  /** The submit button's text. */
  action: string;
  danger?: boolean;
  submit(values: FormValues): Promise<T>;
  onDone?(result: T): void;
  onCancel?(): void;
  cancel?: string;
  children: ReactNode;
}

/**
 * If `submit` fails, the form keeps what was typed. An error that names one of its fields is shown at that field, which
 * takes the focus. Any other error is shown above the buttons.
 */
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
  const [formError, setFormError] = useState<Error | null>(null);

  useLayoutEffect(() => {
    const field = error && form.current?.querySelector("[data-invalid]");
    setFormError(field ? null : error);
    field?.closest("details")?.setAttribute("open", "");
    field?.querySelector<HTMLElement>("input, select, textarea")?.focus();
    field?.scrollIntoView({ block: "nearest" });
  }, [error]);

  function send(event: FormEvent<HTMLFormElement>): void {
    event.preventDefault();
    if (!isPending) mutate(readForm(new FormData(event.currentTarget)));
  }

  return (
    <form ref={form} className="form" onSubmit={send}>
      <div className="dialog-body stack">
        <FieldErrors value={error instanceof HookwrightError ? error.errors : []}>{children}</FieldErrors>
      </div>
      <div className="dialog-footer">
        {formError && (
          <Notice tone="bad" alert>
            {errorMessage(formError)}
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

/** A form in a dialog. The dialog closes after a successful submit, unless `onDone` is given. */
export function FormDialog<T>({ title, shape, onClose, ...form }: DialogProps & FormProps<T>): ReactNode {
  return (
    <Dialog title={title} shape={shape} onClose={onClose}>
      <Form onDone={onClose} onCancel={onClose} {...form} />
    </Dialog>
  );
}
