interface Visit<Node> {
  readonly node: Node;
  readonly order: number;
  readonly successors: readonly Node[];
  next: number;
  lowest: number;
  isOpen: boolean;
}

/** The strongly connected components, each after all that it leads to. By Tarjan's method, with no recursion. */
export function componentsOf<Node>(nodes: Iterable<Node>, successorsOf: (node: Node) => readonly Node[]): Node[][] {
  const visits = new Map<Node, Visit<Node>>();
  const path: Visit<Node>[] = [];
  const open: Visit<Node>[] = [];
  const components: Node[][] = [];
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
    components.push(component.map(({ node }) => node));
  };
  for (const root of nodes) {
    if (!visits.has(root)) enter(root);
    for (let visit = path.at(-1); visit; visit = path.at(-1)) {
      const successor = visit.successors[visit.next++];
      const known = successor === undefined ? undefined : visits.get(successor);
      if (successor === undefined) leave(visit);
      else if (!known) enter(successor);
      else if (known.isOpen) visit.lowest = Math.min(visit.lowest, known.order);
    }
  }
  return components;
}

/** The components whose nodes lead back to themselves. */
export function cyclesIn<Node>(nodes: Iterable<Node>, successorsOf: (node: Node) => readonly Node[]): Node[][] {
  return componentsOf(nodes, successorsOf).filter(
    (component) => component.length > 1 || component.some((node) => successorsOf(node).includes(node)),
  );
}
