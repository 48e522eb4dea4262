import type { IncomingMessage, Server } from "node:http";
import type { Socket } from "node:net";

/*
 * Closing a socket while the client is still sending resets the connection, and the client then sees a broken pipe in
 * place of our answer. So after an early refusal the rest of the request is read and thrown away, within bounds.
 */

const MAX_BYTES = 128 * 1024 * 1024;
const MAX_MS = 30_000;
const CHECK_EVERY_MS = 50;

/** Destroys the socket once it has lingered too long or read too much, or the server stops. Returns the way to cancel. */
function limit(socket: Socket, server: Server, mostMs: number): () => void {
  const lastByte = socket.bytesRead + MAX_BYTES;
  const deadline = performance.now() + mostMs;
  const timer = setInterval(() => {
    if (socket.bytesRead > lastByte || performance.now() > deadline || !server.listening) socket.destroy();
  }, CHECK_EVERY_MS).unref();
  function cancel(): void {
    clearInterval(timer);
    socket.off("close", cancel);
  }
  socket.on("close", cancel);
  return cancel;
}

/** Call it before answering. The answer goes out at once, and only the closing of the connection waits. */
export function discardRestOfBody(request: IncomingMessage, server: Server): void {
  const { socket, headers, complete } = request;
  // An embedding application's request has no connection, and `complete` is undefined there.
  if (complete !== false || socket.destroyed) return;
  if (headers["transfer-encoding"] === undefined && !Number(headers["content-length"])) return;

  const cancel = limit(socket, server, MAX_MS);
  // Node calls this method to close the connection after its last answer.
  const { destroySoon } = socket;
  let closeAsked = false;
  socket.destroySoon = () => {
    closeAsked = true;
  };
  request.once("end", () => {
    cancel();
    socket.destroySoon = destroySoon;
    if (closeAsked) socket.destroySoon();
  });
  request.resume();
}

/** For a request that is not valid HTTP, whose end cannot be found: the client has two seconds to read the answer. */
export function endWithAnswer(socket: Socket, server: Server, answer: string): void {
  limit(socket, server, 2000);
  socket.end(answer);
}
