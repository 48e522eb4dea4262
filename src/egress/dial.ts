import type { Socket } from "node:net";
import { EgressError, isOverload } from "./failures.js";

/**
 * If an address has not connected after this long, the next is tried in parallel, as in Happy Eyeballs. The first
 * attempt continues, so a host that is merely far away is not penalised.
 */
const NEXT_ADDRESS_DELAY_MS = 500;
/** Bounds the sockets that one request can hold while it connects. */
const MAX_ADDRESSES = 6;

/**
 * One attempt to open a connection, through DNS, TCP, the proxy and TLS. It tracks every socket opened along the way,
 * so that `cancel` can close them at any stage, and it records the stage, so that a timeout can name its cause.
 */
export class Dial {
  /** True until the receiver's addresses are known. */
  resolving = true;
  /** True while waiting to reach the outbound proxy. */
  awaitsProxy = false;
  /** The error, if an address could not be tried because this node lacked resources such as file descriptors. */
  overload: unknown = null;
  cancelled = false;
  private readonly children: (Socket | Dial)[] = [];

  get blockedOnProxy(): boolean {
    return this.awaitsProxy || this.children.some((part) => part instanceof Dial && part.blockedOnProxy);
  }

  cancel(): void {
    this.cancelled = true;
    for (const part of this.children.splice(0)) {
      if (part instanceof Dial) part.cancel();
      else part.destroy();
    }
  }

  /** Creates a socket and resolves when it emits `ready`. Rejects if the socket fails or the dial is cancelled. */
  open<S extends Socket>(create: () => S, ready: "connect" | "secureConnect"): Promise<S> {
    return new Promise((resolve, reject) => {
      if (this.cancelled) throw new EgressError("aborted");
      const socket = create();
      this.children.push(socket);
      const closed = (): void => reject(new EgressError("connection_closed"));
      socket.on("error", ignore).once("error", reject).once("close", closed);
      socket.once(ready, () => resolve(socket.off("error", reject).off("close", closed)));
    });
  }

  /**
   * Tries the addresses in order, starting the next when one fails or is slow, and resolves to the first socket that
   * opens. If all fail, it rejects with the first address's error. An `overload` error takes precedence, because the
   * address that this node could not try might have worked.
   */
  race(addresses: string[], open: (address: string, dial: Dial) => Promise<Socket>): Promise<Socket> {
    const waiting = addresses.slice(0, MAX_ADDRESSES);
    const errors: unknown[] = [];
    const branches: Dial[] = [];
    let running = 0;
    let timer: NodeJS.Timeout | undefined;

    return new Promise((resolve, reject) => {
      const next = (): void => {
        clearTimeout(timer);
        const address = this.cancelled ? undefined : waiting.shift();
        if (address === undefined) {
          if (running === 0) reject(this.overload ?? errors[0] ?? new EgressError("aborted"));
          return;
        }
        const branch = new Dial();
        const index = branches.push(branch) - 1;
        this.children.push(branch);
        running++;
        if (waiting.length > 0) timer = setTimeout(next, NEXT_ADDRESS_DELAY_MS);
        open(address, branch).then(
          (socket) => {
            if (branch.cancelled) return reject(new EgressError("aborted"));
            clearTimeout(timer);
            waiting.length = 0;
            resolve(socket);
            for (const other of branches) if (other !== branch) other.cancel();
          },
          (error: unknown) => {
            errors[index] = error;
            if (isOverload(error)) this.overload = error;
            running--;
            next();
          },
        );
      };
      next();
    });
  }
}

/** An `error` event without a listener crashes the process, so every socket keeps this listener permanently. */
function ignore(): void {}
