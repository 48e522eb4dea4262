// Copies RapiDoc, which renders /docs, into dist with its licences. Users then need not install it as a dependency.
import { copyFileSync, mkdirSync, readFileSync, writeFileSync } from "node:fs";

const PACKAGE = "node_modules/rapidoc";
const OUT = "dist/reference";
/** RapiDoc's own licence, and those of the libraries in its bundle. */
const LICENCES = ["LICENSE.txt", "dist/rapidoc-min.js.LICENSE.txt"];

mkdirSync(OUT, { recursive: true });
copyFileSync(`${PACKAGE}/dist/rapidoc-min.js`, `${OUT}/rapidoc.js`);
const licences = LICENCES.map((file) => readFileSync(`${PACKAGE}/${file}`, "utf8"));
writeFileSync(`${OUT}/THIRD-PARTY-LICENSES.txt`, ["RapiDoc", ...licences].join("\n\n"));
