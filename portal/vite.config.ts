import { fileURLToPath } from "node:url";
import react from "@vitejs/plugin-react";
import { defineConfig } from "vite";

export default defineConfig({
  root: fileURLToPath(new URL(".", import.meta.url)),
  base: "./",
  plugins: [react()],
  build: {
    outDir: "../dist/portal",
    emptyOutDir: true,
    // The first versions that support CSS `light-dark()`, which the styles and the server's brand.css use.
    target: ["chrome123", "firefox121", "safari17.5"],
    // The Content-Security-Policy allows no data: URLs.
    assetsInlineLimit: 0,
    modulePreload: { polyfill: false },
    // The bundle holds its libraries' code, so their licences ship beside it.
    license: { fileName: "licenses.md" },
    chunkSizeWarningLimit: 600,
  },
});
