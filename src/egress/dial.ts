import type { Socket } from "node:net";
import { EgressError, isOverload } from "./failures.js";

/** The next address is tried after this long. The earlier one keeps going, so a distant host loses nothing. */
const NEXT_ADDRESS_MS = 500;
/** Bounds the sockets that one request can hold while it connects. */
const MAX_ADDRESSES = 6;

/** One try at opening a connection. It owns the sockets on the way, so that cancelling frees them at any stage. */
export class Dial {
  /** Still waiting for the receiver's addresses. */
  resolving = true;
  /** Still waiting to get through to the outbound proxy. */
  awaitsProxy = false;
  /** Set when an address could not be tried because this node lacked the resources. */
  overload: unknown = null;
  cancelled = false;
  private readonly parts: (Socket | Dial)[] = [];

  get heldUpByProxy(): boolean {
    return this.awaitsProxy || this.parts.some((part) => part instanceof Dial && part.heldUpByProxy);
  }

  cancel(): void {
    this.cancelled = true;
    for (const part of this.parts.splice(0)) {
      if (part instanceof Dial) part.cancel();
      else part.destroy();
    }
  }

  /** Opens a socket, unless cancelled, and waits until it is ready. */
  open<S extends Socket>(create: () => S, ready: "connect" | "secureConnect"): Promise<S> {
    return new Promise((resolve, reject) => {
      if (this.cancelled) throw new EgressError("aborted");
      const socket = create();
      this.parts.push(socket);
      const closed = (): void => reject(new EgressError("connection_closed"));
      socket.on("error", ignore).once("error", reject).once("close", closed);
      socket.once(ready, () => resolve(socket.off("error", reject).off("close", closed)));
    });
  }

  /**
   * Tries the addresses in order, overlapping slow ones, and gives the first socket to open. If all fail, the
   * first address's error is the one reported, unless this node was unable to try one: that one might have worked.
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
        this.parts.push(branch);
        running++;
        if (waiting.length > 0) timer = setTimeout(next, NEXT_ADDRESS_MS);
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

/** A socket with no error listener takes the process down, so each keeps this one for life. */
function ignore(): void {}
