import { Component, type ReactNode } from "react";
import { Button } from "../ui/button.js";
import { StandaloneScreen } from "./standalone-screens.js";

/** Shows a message when rendering throws. React would otherwise leave a blank page. */
export class ErrorBoundary extends Component<{ children: ReactNode }, { failed: boolean }> {
  override state = { failed: false };

  static getDerivedStateFromError(): { failed: boolean } {
    return { failed: true };
  }

  override render(): ReactNode {
    if (!this.state.failed) return this.props.children;
    return (
      <StandaloneScreen title="This page could not be shown">
        <p className="muted">Your webhooks are not affected. Reloading usually helps.</p>
        <Button onClick={() => location.reload()}>Reload</Button>
      </StandaloneScreen>
    );
  }
}
