interface Visit<Node> {
  readonly node: Node;
  readonly order: number;
  readonly successors: readonly Node[];
  next: number;
  lowest: number;
  isOpen: boolean;
}

/** The strongly connected components that have a cycle, by Tarjan's method, with no recursion. */
export function cyclesIn<Node>(nodes: Iterable<Node>, successorsOf: (node: Node) => readonly Node[]): Node[][] {
  const visits = new Map<Node, Visit<Node>>();
  const path: Visit<Node>[] = [];
  const open: Visit<Node>[] = [];
  const cycles: Node[][] = [];
  const enter = (node: Node): void => {
    const order = visits.size;
    const visit = { node, order, successors: successorsOf(node), next: 0, lowest: order, isOpen: true };
    visits.set(node, visit);
    path.push(visit);
    open.push(visit);
  };
  const leave = (visit: Visit<Node>): void => {
    path.pop();
    const parent = path.at(-1);
    if (parent) parent.lowest = Math.min(parent.lowest, visit.lowest);
    if (visit.lowest < visit.order) return;
    const component = open.splice(open.lastIndexOf(visit));
    for (const each of component) each.isOpen = false;
    if (component.length > 1 || visit.successors.includes(visit.node)) cycles.push(component.map(({ node }) => node));
  };
  for (const root of nodes) {
    if (!visits.has(root)) enter(root);
    for (let visit = path.at(-1); visit; visit = path.at(-1)) {
      const successor = visit.successors[visit.next++];
      const known = successor && visits.get(successor);
      if (successor === undefined) leave(visit);
      else if (!known) enter(successor);
      else if (known.isOpen) visit.lowest = Math.min(visit.lowest, known.order);
    }
  }
  return cycles;
}
