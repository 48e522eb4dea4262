import { ITEM_COST, type Steps, spend } from "../steps.js";
import { END, firstItem, memberAt, nextItem } from "./items.js";
import { isIndex, type Path } from "./path.js";
import type { Member, Span } from "./read.js";

// Follows many paths through a JSON document in one walk. The paths form a trie of `PathNode`s, and a `Position` tracks
// which nodes the walk is on. Filters and `select` both use it.

interface Branches {
  /** The paths that end at this node. */
  ends: Path[];
  /** The children whose step is a name such as `sku`. */
  byName: Map<string, PathNode>;
  /** The children whose step is a number such as `0`. */
  byIndex: Map<string, PathNode>;
}

/**
 * A node of the trie: paths with the same first steps share nodes. A node builds its children when a walk first reaches
 * it, so the parts of the trie that no data reaches cost nothing.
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
 * The memory that one walk may still spend on caching `Position`s, counted in object references. It needs a limit: with
 * paths that mix names and indexes, every value of an event can have its own position, each with thousands of nodes.
 */
export interface MemoryBudget {
  left: number;
}

/** The memory that a position takes, not counting its references to nodes. */
const POSITION_COST_IN_REFERENCES = 40;

/**
 * The nodes of the trie that a walk is on. There can be several: the first element of `items` is on the way to both
 * `items.0.id` and `items.sku`. Values on the same nodes share one `Position`, so each value is read once however many
 * paths lead to it.
 *
 * A position caches its child positions while the budget lasts, so make a new root position for each walk.
 */
export class Position {
  /** The nodes here at which a path ends. */
  readonly ends: PathNode[] = [];
  readonly #budget: MemoryBudget;
  readonly #byName: Children[];
  readonly #byIndex: Children[] = [];
  #members: Map<string, Position> | undefined;
  #indexed: Map<string, Position> | undefined;
  #everyElement: Position | undefined;
  /**
   * The steps of all the nodes in one set, so that a name on no path costs one look-up instead of one for each node. It
   * is built only once the separate look-ups have cost as much as building it, which `#lookUpsLeft` counts down.
   */
  #steps: Set<string> | undefined;
  #lookUpsLeft = 0;

  /**
   * For an array's element, `inherited` holds the array's named steps: `items.sku` applies to each object in `items`.
   */
  constructor(nodes: readonly PathNode[], budget: MemoryBudget, inherited: readonly Children[] = []) {
    this.#budget = budget;
    budget.left -= POSITION_COST_IN_REFERENCES + nodes.length + inherited.length;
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

  /** Whether any path continues below this position. */
  get hasChildren(): boolean {
    return this.#byName.length > 0 || this.#byIndex.length > 0;
  }

  /** The position of an object's member, or undefined where no path leads there. */
  member(name: string): Position | undefined {
    let position = this.#members?.get(name);
    if (position) return position;
    const nodes = this.#childrenAt(name, isIndex(name) ? this.#byIndex : this.#byName);
    if (!nodes) return undefined;
    position = new Position(nodes, this.#budget);
    if (this.#budget.left < 0) return position;
    this.#members ??= new Map();
    this.#members.set(name, position);
    return position;
  }

  /** The position of an array's element, or undefined where no path leads there. */
  element(index: number, isObject: boolean): Position | undefined {
    const byIndex = this.#byIndex.length > 0 ? this.member(String(index)) : undefined;
    if (!isObject || this.#byName.length === 0) return byIndex;
    if (!byIndex) {
      this.#everyElement ??= new Position([], this.#budget, this.#byName);
      return this.#everyElement;
    }
    const step = String(index);
    const known = this.#indexed?.get(step);
    if (known) return known;
    const both = new Position(this.#childrenAt(step, this.#byIndex) ?? [], this.#budget, this.#byName);
    if (this.#budget.left < 0) return both;
    this.#indexed ??= new Map();
    this.#indexed.set(step, both);
    return both;
  }

  /** Whether a path continues from here with a name. In an array, such a step applies to every object. */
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
    if (this.#lookUpsLeft >= 0 || (!this.#steps && this.#budget.left < 0)) return false;
    if (!this.#steps) {
      this.#steps = new Set([...this.#byName, ...this.#byIndex].flatMap((children) => [...children.keys()]));
      this.#budget.left -= this.#steps.size;
      spend(this.#steps.size * ITEM_COST);
    }
    return !this.#steps.has(step);
  }
}

/** The members of an object that some path leads to. If a name is repeated, its last value counts, as in JSON.parse. */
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
