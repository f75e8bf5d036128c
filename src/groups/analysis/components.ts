interface Visit<Node> {
  readonly node: Node;
  readonly order: number;
  readonly successors: readonly Node[];
  next: number;
  lowest: number;
  isOpen: boolean;
}

/** Finds strongly connected components by Tarjan's method, with no recursion. It may pause between roots. */
export class ComponentSearch<Node> {
  /** Each comes after all that it leads to. */
  readonly components: Node[][] = [];
  /** The components whose nodes lead back to themselves. */
  readonly cycles: Node[][] = [];
  readonly #successorsOf: (node: Node) => readonly Node[];
  readonly #visits = new Map<Node, Visit<Node>>();
  readonly #path: Visit<Node>[] = [];
  readonly #open: Visit<Node>[] = [];

  constructor(successorsOf: (node: Node) => readonly Node[]) {
    this.#successorsOf = successorsOf;
  }

  /** Adds the components that this node leads to, its own included. */
  from(root: Node): void {
    if (!this.#visits.has(root)) this.#enter(root);
    for (let visit = this.#path.at(-1); visit; visit = this.#path.at(-1)) {
      const successor = visit.successors[visit.next++];
      const known = successor === undefined ? undefined : this.#visits.get(successor);
      if (successor === undefined) this.#leave(visit);
      else if (!known) this.#enter(successor);
      else if (known.isOpen) visit.lowest = Math.min(visit.lowest, known.order);
    }
  }

  #enter(node: Node): void {
    const order = this.#visits.size;
    const visit = { node, order, successors: this.#successorsOf(node), next: 0, lowest: order, isOpen: true };
    this.#visits.set(node, visit);
    this.#path.push(visit);
    this.#open.push(visit);
  }

  #leave(visit: Visit<Node>): void {
    this.#path.pop();
    const parent = this.#path.at(-1);
    if (parent) parent.lowest = Math.min(parent.lowest, visit.lowest);
    if (visit.lowest < visit.order) return;
    const visits = this.#open.splice(this.#open.lastIndexOf(visit));
    for (const each of visits) each.isOpen = false;
    const component = visits.map(({ node }) => node);
    this.components.push(component);
    if (component.length > 1 || visit.successors.includes(visit.node)) this.cycles.push(component);
  }
}

/** The search, run to its end from all these nodes. */
export function searchComponents<Node>(
  roots: Iterable<Node>,
  successorsOf: (node: Node) => readonly Node[],
): ComponentSearch<Node> {
  const search = new ComponentSearch(successorsOf);
  for (const root of roots) search.from(root);
  return search;
}
