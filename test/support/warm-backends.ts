/*
 * PostgreSQL starts a process, a backend, for each connection. That costs more than all the statements of most tests,
 * and a server opens about ten connections. This relay keeps the backend of a connection that closed while idle, clears
 * its session with DISCARD ALL, and gives it to the next connection. Everything but that connection's login is real.
 *
 * PgBouncer does the same, but it may not be installed, and Hookwright treats a pooler differently.
 */
import { once } from "node:events";
import { type AddressInfo, connect, createServer, type Socket } from "node:net";

const MAX_SPARES = 24;

const SSL_REQUEST = Buffer.from([0, 0, 0, 8, 0x04, 0xd2, 0x16, 0x2f]);
const TERMINATE = Buffer.from("X\0\0\0\x04");
const DISCARD_ALL = Buffer.from("Q\0\0\0\x10DISCARD ALL\0");
const DISCARDED = Buffer.from("C\0\0\0\x10DISCARD ALL\0");
const AUTHENTICATION_OK = Buffer.from("R\0\0\0\x08\0\0\0\0");
const READY_AND_IDLE = Buffer.from("Z\0\0\0\x05I");

interface Backend {
  socket: Socket;
  /** The client's first message, which names the role, the database and the session's settings. */
  startup: Buffer;
  /** What PostgreSQL sent once it had accepted the login: its parameters and the backend's process id. */
  greeting?: Buffer;
  onData(chunk: Buffer): void;
  onClose(): void;
}

const endsIdle = (bytes: Buffer): boolean => bytes.subarray(-READY_AND_IDLE.length).equals(READY_AND_IDLE);

/** Starts a relay to a server that has no TLS, and resolves to its URL. It does not keep the process alive. */
export async function startWarmBackends(databaseUrl: string): Promise<string> {
  const url = new URL(databaseUrl);
  const target = { host: url.hostname, port: Number(url.port), noDelay: true };
  const spares = new Set<Backend>();

  function open(startup: Buffer): Backend {
    const backend: Backend = { socket: connect(target).unref(), startup, onData() {}, onClose() {} };
    backend.socket.on("error", () => {});
    backend.socket.on("data", (chunk: Buffer) => backend.onData(chunk)).on("close", () => backend.onClose());
    backend.socket.write(startup);
    return backend;
  }

  function keep(backend: Backend): void {
    let answer = Buffer.alloc(0);
    backend.onClose = () => spares.delete(backend);
    backend.onData = (chunk) => {
      answer = Buffer.concat([answer, chunk]);
      if (!endsIdle(answer)) return;
      if (answer.includes(DISCARDED) && spares.size < MAX_SPARES) spares.add(backend);
      else backend.socket.destroy();
    };
    backend.socket.write(DISCARD_ALL);
  }

  function relay(client: Socket, startup: Buffer): void {
    const backend = [...spares].findLast((spare) => spare.startup.equals(startup)) ?? open(startup);
    let idle = spares.delete(backend);
    let login = Buffer.alloc(0);
    if (backend.greeting) client.write(backend.greeting);

    backend.onClose = () => client.destroySoon();
    backend.onData = (chunk) => {
      client.write(chunk);
      idle ||= endsIdle(chunk);
      if (backend.greeting) return;
      login = Buffer.concat([login, chunk]);
      if (idle) backend.greeting = login.subarray(login.indexOf(AUTHENTICATION_OK));
    };
    client.on("data", (chunk: Buffer) => {
      if (chunk.equals(TERMINATE)) return void client.destroy();
      idle = false;
      backend.socket.write(chunk);
    });
    // A backend that is in a statement or a transaction must see its connection close, as it would without the relay.
    client.on("close", () => (idle && backend.socket.writable ? keep(backend) : backend.socket.destroySoon()));
  }

  function readStartup(client: Socket): void {
    client.once("data", (message: Buffer) => {
      if (!message.equals(SSL_REQUEST)) return relay(client, message);
      client.write("N");
      readStartup(client);
    });
  }

  const server = createServer({ noDelay: true }, (client) => readStartup(client.unref().on("error", () => {})));
  await once(server.listen(0, "127.0.0.1").unref(), "listening");
  url.host = `127.0.0.1:${(server.address() as AddressInfo).port}`;
  return url.href;
}
