import { once } from "node:events";
import { type AddressInfo, connect, createServer, type Socket } from "node:net";
import { withDeadline } from "../support/deadline.js";

/** Picks a request by the text of its statement. */
export interface StatementMatcher {
  /** What the statement is, for the message of a test that waits for it in vain. */
  description: string;
  matches(statement: string): boolean;
  /** If given, PostgreSQL must have raised this notice earlier in the same transaction. */
  afterNotice?: string;
}

/** A request that has left a node and has not reached PostgreSQL. */
export interface HeldRequest {
  /** Passes it on, even if its sender has given up. Resolves once PostgreSQL has answered. */
  deliver(): Promise<void>;
  /** Lets PostgreSQL carry it out, and cuts the connection in place of the answer. */
  loseAnswer(): Promise<void>;
  /** Lets PostgreSQL carry it out, and keeps the answer back. Resolves to a function that passes the answer on. */
  delayAnswer(): Promise<() => void>;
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
  /** New connections go to this server, as when a DNS name is moved. Present ones stay where they are. */
  point(databaseUrl: string): void;
  /** Holds the next request that matches, and everything that follows it on its connection. */
  hold(matcher: StatementMatcher): Promise<HeldRequest>;
  /** Replaces text in every request. The two must be equally long, because each message starts with its length. */
  rewrite(from: string, to: string): void;
  close(): void;
}

/** One connection through the proxy. */
interface Link {
  node: Socket;
  database: Socket;
  silent: boolean;
  /** The held request and what the node has sent since, or null if nothing is held. */
  held: Buffer[] | null;
  /** The notices that PostgreSQL has raised in the open transaction. */
  notices: Set<string>;
  onAnswer: ((chunk: Buffer) => void) | null;
}

/** A call of `hold` whose request has not come yet. */
interface PendingHold {
  matcher: StatementMatcher;
  resolve(request: HeldRequest): void;
}

/** The ReadyForQuery message, which ends every answer. */
const READY = "Z\0\0\0\x05";
/** The same, when no transaction is open. */
const READY_AND_IDLE = `${READY}I`;

/** The SQL of a request that starts with a Query or a Parse message. Each has a type byte and four bytes of length. */
function statementOf(request: string): string | undefined {
  const [first, second] = request.slice(5).split("\0", 2);
  if (request.startsWith("Q")) return first;
  return request.startsWith("P") ? second : undefined;
}

function sever({ node, database }: Link): void {
  node.destroy();
  database.destroy();
}

/** Sends the held request to PostgreSQL, and resolves to the whole answer, which the node has not been given. */
function carryOut(link: Link): Promise<Buffer> {
  return new Promise((resolve) => {
    const answer: Buffer[] = [];
    const finish = (): void => {
      link.onAnswer = null;
      resolve(Buffer.concat(answer));
    };
    link.database.once("close", finish);
    link.onAnswer = (chunk) => {
      answer.push(chunk);
      if (chunk.includes(READY, 0, "latin1")) finish();
    };
    if (link.database.destroyed) finish();
    link.database.write(Buffer.concat(link.held ?? []));
    link.held = null;
  });
}

function heldRequest(link: Link): HeldRequest {
  async function delayAnswer(): Promise<() => void> {
    const answer = await carryOut(link);
    return () => {
      if (link.node.destroyed) sever(link);
      else link.node.write(answer);
    };
  }
  return {
    delayAnswer,
    deliver: () => delayAnswer().then((passOn) => passOn()),
    loseAnswer: () => carryOut(link).then(() => sever(link)),
    abandon: () => void link.node.destroy(),
  };
}

/** A loopback TCP proxy between one node and PostgreSQL, through which a test causes network faults. */
export async function startDatabaseProxy(databaseUrl: string): Promise<DatabaseProxy> {
  let target = new URL(databaseUrl);
  const links = new Set<Link>();
  const holds = new Set<PendingHold>();
  const rewrites = new Map<string, string>();
  let mode: "open" | "refusing" | "silent" = "open";

  function inspect(link: Link, chunk: Buffer): Buffer {
    let text = chunk.toString("latin1");
    for (const [from, to] of rewrites) text = text.replaceAll(from, to);
    const statement = statementOf(text);
    for (const hold of holds) {
      const { matches, afterNotice } = hold.matcher;
      if (link.held || statement === undefined || !matches(statement)) continue;
      if (afterNotice !== undefined && !link.notices.has(afterNotice)) continue;
      holds.delete(hold);
      link.held = [];
      hold.resolve(heldRequest(link));
    }
    return Buffer.from(text, "latin1");
  }

  function noteNotices(link: Link, answer: Buffer): void {
    for (const { afterNotice } of [...holds].map((hold) => hold.matcher)) {
      // A notice's text is its field "M".
      if (afterNotice !== undefined && answer.includes(`\0M${afterNotice}\0`)) link.notices.add(afterNotice);
    }
    if (link.notices.size > 0 && answer.includes(READY_AND_IDLE, 0, "latin1")) link.notices.clear();
  }

  function accept(node: Socket): void {
    node.on("error", () => {});
    if (mode === "refusing") return void node.resetAndDestroy();
    const database = connect({ host: target.hostname, port: Number(target.port || 5432), noDelay: true });
    const link: Link = { node, database, silent: mode === "silent", held: null, notices: new Set(), onAnswer: null };
    links.add(link);
    node.on("data", (chunk: Buffer) => {
      if (link.silent) return;
      const request = holds.size + rewrites.size > 0 ? inspect(link, chunk) : chunk;
      if (link.held) link.held.push(request);
      else database.write(request);
    });
    database.on("data", (chunk: Buffer) => {
      noteNotices(link, chunk);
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
    hold(matcher) {
      const held = new Promise<HeldRequest>((resolve) => holds.add({ matcher, resolve }));
      return withDeadline(held, () => `The node did not send ${matcher.description}.`);
    },
    rewrite: (from, to) => void rewrites.set(from, to),
    close() {
      server.close();
      cut();
    },
  };
}
