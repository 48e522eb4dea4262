import { StrictMode } from "react";
import { createRoot } from "react-dom/client";
import { App } from "./shell/app.js";
import { reportSessionEnd } from "./shell/embedding.js";
import { watchNewTabClicks } from "./shell/new-tab.js";
import { watchOtherTabs } from "./shell/other-tabs.js";
import { watchUrl } from "./shell/portal-link.js";
import { watchSignOut } from "./shell/session.js";
import { restoreTheme } from "./shell/theme.js";
import "./styles/tokens.css";
import "./styles/base.css";
import "./styles/shell.css";
import "./styles/controls.css";
import "./styles/forms.css";
import "./styles/surfaces.css";
import "./styles/tables.css";
import "./styles/overlays.css";
import "./styles/chart.css";
import "./styles/screens.css";
import "./styles/events.css";
import "./styles/operator.css";

restoreTheme();
watchOtherTabs();
watchNewTabClicks();
reportSessionEnd();
watchUrl();
watchSignOut();

createRoot(document.getElementById("root") as HTMLElement).render(
  <StrictMode>
    <App />
  </StrictMode>,
);
