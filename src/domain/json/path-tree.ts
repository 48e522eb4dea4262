import { ITEM_COST, type Steps, spend } from "../steps.js";
import { END, firstItem, memberAt, nextItem } from "./items.js";
import { isIndex, type Path } from "./path.js";
import type { Member, Span } from "./read.js";

interface Branches {
  /** The paths that end at this node. */
  ends: Path[];
  byName: Map<string, PathNode>;
  /** The children whose step is a number such as `0`. */
  byIndex: Map<string, PathNode>;
}

/**
 * Paths that share their first steps share nodes, so that one walk over the data serves them all. A node sorts its
 * paths into children when data first reaches it, so the parts of the tree that no data reaches cost nothing.
 */
export class PathNode {
  readonly #paths: Path[];
  readonly #depth: number;
  #branches: Branches | undefined;

  constructor(paths: Path[], depth = 0) {
    this.#paths = paths;
    this.#depth = depth;
  }

  get branches(): Branches {
    this.#branches ??= this.#branch();
    return this.#branches;
  }

  #branch(): Branches {
    const branches: Branches = { ends: [], byName: new Map(), byIndex: new Map() };
    for (const path of this.#paths) {
      const step = path[this.#depth];
      if (step === undefined) {
        branches.ends.push(path);
        continue;
      }
      const children = isIndex(step) ? branches.byIndex : branches.byName;
      const child = children.get(step);
      if (child) child.#paths.push(path);
      else children.set(step, new PathNode([path], this.#depth + 1));
    }
    spend(this.#paths.length * ITEM_COST);
    return branches;
  }
}

type Children = ReadonlyMap<string, PathNode>;

/**
 * What the positions of one walk may still remember, in references. Paths that mix names and indexes can put each of
 * an event's values at a position of its own, on thousands of nodes.
 */
export interface Room {
  left: number;
}

/** A position takes about as much memory as this many references, beside those to its nodes. */
const POSITION_SIZE = 40;

/**
 * Where a walk is in the tree. That can be several nodes at once: the first of `items` is on both `items.0.id` and
 * `items.sku`. Values that are on the same nodes get the same `Position`, so each is read once however many paths lead
 * to it. Make a new root position for each walk, since it remembers the steps taken from it while it has room.
 */
export class Position {
  /** The nodes here at which a path ends. */
  readonly ends: PathNode[] = [];
  readonly #room: Room;
  readonly #byName: Children[];
  readonly #byIndex: Children[] = [];
  #members: Map<string, Position> | undefined;
  #indexed: Map<string, Position> | undefined;
  #everyElement: Position | undefined;
  /** All the steps that lead on from here, gathered once looking in each node has cost as much as that. */
  #steps: Set<string> | undefined;
  #lookUpsLeft = 0;

  /** `inherited` are the named steps of an array, which apply to each element that is an object. */
  constructor(nodes: readonly PathNode[], room: Room, inherited: readonly Children[] = []) {
    this.#room = room;
    room.left -= POSITION_SIZE + nodes.length + inherited.length;
    this.#byName = [...inherited];
    for (const node of nodes) {
      const { ends, byName, byIndex } = node.branches;
      if (ends.length > 0) this.ends.push(node);
      if (byName.size > 0) this.#byName.push(byName);
      if (byIndex.size > 0) this.#byIndex.push(byIndex);
    }
    for (const children of this.#byName) this.#lookUpsLeft += children.size;
    for (const children of this.#byIndex) this.#lookUpsLeft += children.size;
    spend((1 + nodes.length + inherited.length) * ITEM_COST);
  }

  /** Whether any path goes on from here. */
  get leadsOn(): boolean {
    return this.#byName.length > 0 || this.#byIndex.length > 0;
  }

  /** The position of an object's member, or undefined where no path leads there. */
  member(name: string): Position | undefined {
    let position = this.#members?.get(name);
    if (position) return position;
    const nodes = this.#childrenAt(name, isIndex(name) ? this.#byIndex : this.#byName);
    if (!nodes) return undefined;
    position = new Position(nodes, this.#room);
    if (this.#room.left < 0) return position;
    this.#members ??= new Map();
    this.#members.set(name, position);
    return position;
  }

  /** The position of an array's element, or undefined where no path leads there. */
  element(index: number, isObject: boolean): Position | undefined {
    const byIndex = this.#byIndex.length > 0 ? this.member(String(index)) : undefined;
    if (!isObject || this.#byName.length === 0) return byIndex;
    if (!byIndex) {
      this.#everyElement ??= new Position([], this.#room, this.#byName);
      return this.#everyElement;
    }
    const step = String(index);
    const known = this.#indexed?.get(step);
    if (known) return known;
    const both = new Position(this.#childrenAt(step, this.#byIndex) ?? [], this.#room, this.#byName);
    if (this.#room.left < 0) return both;
    this.#indexed ??= new Map();
    this.#indexed.set(step, both);
    return both;
  }

  /** Whether a named step here applies to every element of an array that is an object. */
  get reachesEveryElement(): boolean {
    return this.#byName.length > 0;
  }

  #childrenAt(step: string, maps: readonly Children[]): PathNode[] | undefined {
    if (maps.length > 1 && this.#isDeadEnd(step, maps.length)) return undefined;
    let nodes: PathNode[] | undefined;
    for (const children of maps) {
      const child = children.get(step);
      if (!child) continue;
      nodes ??= [];
      nodes.push(child);
    }
    spend((maps.length * ITEM_COST) / 8);
    return nodes;
  }

  #isDeadEnd(step: string, lookUps: number): boolean {
    this.#lookUpsLeft -= lookUps;
    if (this.#lookUpsLeft >= 0 || (!this.#steps && this.#room.left < 0)) return false;
    if (!this.#steps) {
      this.#steps = new Set([...this.#byName, ...this.#byIndex].flatMap((children) => [...children.keys()]));
      this.#room.left -= this.#steps.size;
      spend(this.#steps.size * ITEM_COST);
    }
    return !this.#steps.has(step);
  }
}

/** The members of an object that paths lead to. Of a repeated name, the last counts. */
export function* membersOnPaths(data: Buffer, span: Span, position: Position): Steps<Iterable<[Position, Member]>> {
  const found = new Map<string, [Position, Member]>();
  for (let at = firstItem(data, span.start); at !== END; ) {
    const member = memberAt(data, at);
    if (spend(ITEM_COST + member.span.end - at)) yield;
    const next = position.member(member.name);
    if (next) found.set(member.name, [next, member]);
    at = nextItem(data, member.span.end);
  }
  return found.values();
}
