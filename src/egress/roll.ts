/**
 * A set for members that come and go thousands of times a second. A `Set` would leave behind a chain of outgrown
 * tables, which keeps dead members, and their payloads, alive until a full collection.
 */
export class Roll<Member extends { place: number }> {
  readonly #members: Member[] = [];

  add(member: Member): void {
    member.place = this.#members.push(member) - 1;
  }

  /** For a member that is on the roll. */
  delete(member: Member): void {
    const last = this.#members.pop() as Member;
    if (last === member) return;
    last.place = member.place;
    this.#members[member.place] = last;
  }

  list(): Member[] {
    return [...this.#members];
  }
}
