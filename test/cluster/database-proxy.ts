import { once } from "node:events";
import { type AddressInfo, connect, createServer, type Socket } from "node:net";

/** A request that has left a node and has not reached PostgreSQL. */
export interface HeldRequest {
  /** Passes it on, even if its sender has given up. Resolves once PostgreSQL has answered. */
  deliver(): Promise<void>;
  /** Lets PostgreSQL carry it out, and cuts the connection in place of the answer. */
  loseAnswer(): Promise<void>;
  /** Cuts the sender's end alone, so the request can still be delivered. */
  abandon(): void;
}

export interface DatabaseProxy {
  url: string;
  /** Resets the present connections. */
  cut(): void;
  /** Resets present and new connections, until `restore`. */
  refuse(): void;
  /** Present connections fall silent for good, and neither end is told. So do new ones, until `restore`. */
  blackHole(): void;
  restore(): void;
  /** New connections go to this server, as when a name is moved. Present ones stay where they are. */
  point(databaseUrl: string): void;
  /** Holds the next request that matches `at`. With `after`, its connection must have sent a match of that first. */
  hold(at: RegExp, after?: RegExp): Promise<HeldRequest>;
  /** Replaces text in every request. The two must be of one length, since a message states its own. */
  rewrite(from: string, to: string): void;
  close(): void;
}

interface Link {
  node: Socket;
  database: Socket;
  silent: boolean;
  /** What the node has sent since a request of its was held. */
  held: Buffer[] | null;
  onAnswer: ((chunk: Buffer) => void) | null;
}

interface Trap {
  at: RegExp;
  after: RegExp | undefined;
  primed: Set<Link>;
  sprung(request: HeldRequest): void;
}

/** ReadyForQuery, which ends every answer. */
const READY = Buffer.from("Z\0\0\0\x05", "latin1");

function sever({ node, database }: Link): void {
  node.destroy();
  database.destroy();
}

function pass(link: Link, answered: boolean): Promise<void> {
  return new Promise((resolve) => {
    link.database.once("close", resolve);
    if (link.database.destroyed) resolve();
    link.onAnswer = (chunk) => {
      if (answered) link.node.write(chunk);
      if (!chunk.includes(READY)) return;
      link.onAnswer = null;
      if (!answered || link.node.destroyed) sever(link);
      resolve();
    };
    link.database.write(Buffer.concat(link.held ?? []));
    link.held = null;
  });
}

/** A loopback TCP proxy that plays the network between one node and PostgreSQL. */
export async function startDatabaseProxy(databaseUrl: string): Promise<DatabaseProxy> {
  let target = new URL(databaseUrl);
  const links = new Set<Link>();
  const traps = new Set<Trap>();
  const rewrites = new Map<string, string>();
  let mode: "open" | "refusing" | "silent" = "open";

  function inspect(link: Link, chunk: Buffer): Buffer {
    let text = chunk.toString("latin1");
    for (const [from, to] of rewrites) text = text.replaceAll(from, to);
    for (const trap of traps) {
      if (!link.held && (!trap.after || trap.primed.has(link)) && trap.at.test(text)) {
        traps.delete(trap);
        link.held = [];
        trap.sprung({
          deliver: () => pass(link, true),
          loseAnswer: () => pass(link, false),
          abandon: () => void link.node.destroy(),
        });
      }
      if (trap.after?.test(text)) trap.primed.add(link);
    }
    return Buffer.from(text, "latin1");
  }

  function accept(node: Socket): void {
    node.on("error", () => {});
    if (mode === "refusing") return void node.resetAndDestroy();
    const database = connect({ host: target.hostname, port: Number(target.port || 5432), noDelay: true });
    const link: Link = { node, database, silent: mode === "silent", held: null, onAnswer: null };
    links.add(link);
    node.on("data", (chunk: Buffer) => {
      if (link.silent) return;
      const request = traps.size + rewrites.size > 0 ? inspect(link, chunk) : chunk;
      if (link.held) link.held.push(request);
      else database.write(request);
    });
    database.on("data", (chunk: Buffer) => {
      if (link.onAnswer) link.onAnswer(chunk);
      else if (!link.silent) node.write(chunk);
    });
    database.on("error", () => {});
    const closed = (other: Socket) => (): void => {
      if (other.destroyed) links.delete(link);
      else if (!link.silent && !link.held) other.destroySoon();
    };
    node.on("close", closed(database));
    database.on("close", closed(node));
  }

  const server = createServer({ noDelay: true }, accept);
  await once(server.listen(0, "127.0.0.1"), "listening");
  const url = new URL(databaseUrl);
  url.host = `127.0.0.1:${(server.address() as AddressInfo).port}`;
  const cut = (): void => links.forEach(sever);

  return {
    url: url.href,
    cut,
    refuse() {
      mode = "refusing";
      cut();
    },
    blackHole() {
      mode = "silent";
      for (const link of links) link.silent = true;
    },
    restore() {
      mode = "open";
    },
    point(url) {
      target = new URL(url);
    },
    hold: (at, after) => new Promise((sprung) => traps.add({ at, after, primed: new Set(), sprung })),
    rewrite: (from, to) => void rewrites.set(from, to),
    close() {
      server.close();
      cut();
    },
  };
}
