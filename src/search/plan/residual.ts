import { type OrUnknown, UNKNOWN } from '../../access/access.ts';
import type { GroupGraph } from '../../groups/graph/graph.ts';
import { and, type Filter, not, or } from '../../ldap/filter/filter.ts';
import { type Formula, isJunction, type RealTerm, substitute } from '../../ldap/filter/formula.ts';
import type { Condition, Literal, Subject } from './literals.ts';

/** What only the directory can decide. */
export type Residual = Formula<RealTerm>;

/** What is left of a condition once the graph has decided its literals for one entry. */
export function residualOf(condition: Condition, subject: Subject): OrUnknown<Residual> {
  let isKnown = true;
  const residual = substitute<Literal | RealTerm, RealTerm>(condition, (leaf) => {
    if (leaf.type === 'real') return leaf;
    const outcome = leaf.test(subject);
    isKnown &&= outcome !== UNKNOWN;
    return outcome === true;
  });
  return isKnown ? residual : UNKNOWN;
}

/** Undefined for a constant. */
export function filterOf(residual: Residual): Filter | undefined {
  if (typeof residual === 'boolean') return undefined;
  if (!isJunction(residual)) return withNegatedItems(residual.filter, false);
  return (residual.type === 'and' ? and : or)(residual.terms.flatMap((term) => filterOf(term) ?? []));
}

/** The same filter with each NOT moved down to the items, since 389 DS 2.3 loses the matches of `(|(!(|a b)) c)`. */
function withNegatedItems(filter: Filter, isNegated: boolean): Filter {
  if (filter.type === 'not') return withNegatedItems(filter.filter, !isNegated);
  if (!('filters' in filter) || filter.filters.length === 0) return isNegated ? not(filter) : filter;
  const filters = filter.filters.map((each) => withNegatedItems(each, isNegated));
  return { type: (filter.type === 'and') === isNegated ? 'or' : 'and', filters };
}

/** Whether the subject is a group whose object classes fail the residual, so that the directory need not be asked. */
export function isRuledOutByClass(residual: Residual, subject: Subject, graph: GroupGraph): boolean {
  const vertex = typeof residual === 'boolean' ? undefined : subject.vertex;
  if (!vertex) return false;
  const mayHold = (filter: Filter): boolean => {
    if ('filters' in filter)
      return filter.type === 'and' ? filter.filters.every(mayHold) : filter.filters.some(mayHold);
    const isClassTest = filter.type === 'equalityMatch' && filter.attribute.toLowerCase() === 'objectclass';
    return !isClassTest || graph.mayHaveClass(vertex, filter.value.toString());
  };
  const filter = filterOf(residual);
  return filter !== undefined && !mayHold(filter);
}

/** Whether an entry that satisfies `known` is sure to satisfy `wanted`, judging by their shapes alone. */
export function implies(known: Residual, wanted: Residual): boolean {
  if (wanted === true || wanted === known) return true;
  if (isJunction(wanted) && wanted.type === 'and') return wanted.terms.every((term) => implies(known, term));
  const alternatives = isJunction(wanted) ? wanted.terms : [];
  if (isJunction(known) && known.type === 'or') {
    const listed = new Set(alternatives);
    return known.terms.every((term) => listed.has(term) || implies(term, wanted));
  }
  if (isJunction(known) && known.terms.some((term) => implies(term, wanted))) return true;
  return alternatives.some((term) => implies(known, term));
}

/** Sorts things by their residual, so that the directory is asked once about each residual. */
export class ByResidual<T> {
  readonly #numbers = new Map<RealTerm, number>();
  readonly #classes = new Map<unknown, { readonly residual: Residual; readonly items: T[] }>();

  get classes(): Iterable<{ readonly residual: Residual; readonly items: T[] }> {
    return this.#classes.values();
  }

  add(residual: Residual, item: T): void {
    const signature = isJunction(residual) ? this.#signatureOf(residual) : residual;
    const known = this.#classes.get(signature);
    if (known) known.items.push(item);
    else this.#classes.set(signature, { residual, items: [item] });
  }

  #signatureOf(residual: Residual): string {
    if (typeof residual === 'boolean') return String(residual);
    if (isJunction(residual)) return `${residual.type}(${residual.terms.map((term) => this.#signatureOf(term))})`;
    if (!this.#numbers.has(residual)) this.#numbers.set(residual, this.#numbers.size);
    return String(this.#numbers.get(residual));
  }
}
