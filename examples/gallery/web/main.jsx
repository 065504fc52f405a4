import { StrictMode } from "react";
import { createRoot } from "react-dom/client";
import { App } from "./App.jsx";

const container = /** @type {HTMLElement} */ (document.getElementById("app"));
createRoot(container).render(
  <StrictMode>
    <App />
  </StrictMode>,
);
