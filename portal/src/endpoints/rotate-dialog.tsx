import type { ReactNode } from "react";
import type { Endpoint, Rotation } from "../../../src/sdk/client/index.js";
import { api } from "../api/client.js";
import { useProfile } from "../api/queries.js";
import { formatDuration } from "../text/format.js";
import { SelectField } from "../ui/field.js";
import { FormDialog } from "../ui/form.js";
import { useNewKeys } from "./secret-dialog.js";

const GRACE_SECONDS = [0, 3600, 86_400, 7 * 86_400];

export function RotateDialog({ endpoint, onClose }: { endpoint: Endpoint; onClose(): void }): ReactNode {
  const defaultGraceSeconds = useProfile(endpoint.profile)?.default_grace_seconds ?? 0;
  const newKeys = useNewKeys();
  const what = endpoint.public_key ? "key" : "secret";

  function showKeys(keys: Rotation): void {
    newKeys.show({ title: `The ${what} was rotated`, endpoint, keys, onClose });
    if (keys.secret) onClose();
  }

  if (newKeys.dialog) return newKeys.dialog;
  const choices = [...new Set([...GRACE_SECONDS, defaultGraceSeconds])].sort((a, b) => a - b);
  return (
    <FormDialog
      title={`Rotate the signing ${what}?`}
      action="Rotate"
      danger
      onClose={onClose}
      onDone={showKeys}
      submit={(values) =>
        api.endpoints.rotateSecret(endpoint.tenant, endpoint.id, {
          grace_seconds: values.number("grace_seconds") ?? undefined,
        })
      }
    >
      <p>This cannot be undone. Once the current {what} stops signing, your server needs the new one.</p>
      <SelectField
        name="grace_seconds"
        label={`The current ${what} stops signing`}
        defaultValue={defaultGraceSeconds}
        options={choices.map((seconds) => [
          String(seconds),
          seconds === 0 ? "At once" : `In ${formatDuration(seconds)}`,
        ])}
      />
    </FormDialog>
  );
}
