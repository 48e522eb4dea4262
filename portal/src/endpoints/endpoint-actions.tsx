import { Ban, KeyRound, Pause, Pencil, Play, RotateCcw, Send } from "lucide-react";
import { type ReactNode, useState } from "react";
import type { Endpoint } from "../../../src/sdk/client/index.js";
import { useProfile } from "../api/queries.js";
import { Button } from "../ui/button.js";
import { Menu } from "../ui/menu.js";
import { EndpointForm } from "./endpoint-form.js";
import { activateLabel } from "./endpoint-text.js";
import { RevokeDialog } from "./revoke-dialog.js";
import { RotateDialog } from "./rotate-dialog.js";
import { useStatusChange } from "./status.js";
import { TestDialog } from "./test-dialog.js";

const DIALOGS = {
  test: TestDialog,
  edit: EndpointForm,
  rotate: RotateDialog,
  revoke: RevokeDialog,
};

export function EndpointActions({ endpoint, onCatchUp }: { endpoint: Endpoint; onCatchUp(): void }): ReactNode {
  const [open, setOpen] = useState<keyof typeof DIALOGS | null>(null);
  const profile = useProfile(endpoint.profile);
  const { change } = useStatusChange(endpoint);
  const active = endpoint.status === "active";
  const rotates = profile !== undefined && profile.key_source !== "installation";
  const Open = open && DIALOGS[open];
  return (
    <>
      {(active || !profile?.test_requires_active) && (
        <Button kind="primary" icon={Send} onClick={() => setOpen("test")}>
          Send test
        </Button>
      )}
      <Button icon={Pencil} onClick={() => setOpen("edit")}>
        Edit
      </Button>
      <Menu
        label="More actions"
        kind="plain"
        items={[
          { label: "Catch up", icon: RotateCcw, run: onCatchUp },
          rotates && {
            label: endpoint.public_key ? "Rotate key" : "Rotate secret",
            icon: KeyRound,
            run: () => setOpen("rotate"),
          },
          active
            ? { label: "Pause", icon: Pause, run: () => change("paused") }
            : { label: activateLabel(endpoint), icon: Play, run: () => change("active") },
          { label: "Revoke", icon: Ban, danger: true, run: () => setOpen("revoke") },
        ]}
      />
      {Open && <Open endpoint={endpoint} onClose={() => setOpen(null)} />}
    </>
  );
}
