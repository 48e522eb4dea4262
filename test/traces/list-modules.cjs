// Preload this to have a process list, as it exits, every script that it has loaded.
const { Session } = require("node:inspector");

process.on("exit", () => {
  const session = new Session();
  const urls = [];
  session.connect();
  session.on("Debugger.scriptParsed", ({ params }) => urls.push(params.url));
  session.post("Debugger.enable");
  session.disconnect();
  require("node:fs").appendFileSync(process.env.MODULE_LIST, `${urls.join("\n")}\n`);
});
