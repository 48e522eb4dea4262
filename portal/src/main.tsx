import { StrictMode } from "react";
import { createRoot } from "react-dom/client";
import { App } from "./shell/app.js";
import { watchUrl } from "./shell/location.js";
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

restoreTheme();
watchUrl();

createRoot(document.getElementById("root") as HTMLElement).render(
  <StrictMode>
    <App />
  </StrictMode>,
);
