import { and, type Filter, type FilterItem, not, or } from './filter.ts';

/** The part of a filter that the directory can evaluate. */
export interface RealTerm {
  readonly type: 'real';
  readonly filter: Filter;
}

export interface Junction<Leaf> {
  readonly type: 'and' | 'or';
  readonly terms: readonly Formula<Leaf>[];
}

/**
 * A filter with every NOT moved down into its leaves. Only whether a leaf is TRUE then matters, so FALSE and
 * Undefined are both `false`, and two values do the work of three.
 */
export type Formula<Leaf> = boolean | Leaf | Junction<Leaf>;

interface Typed {
  readonly type: string;
}

export function isJunction<Leaf extends Typed>(formula: Formula<Leaf>): formula is Junction<Leaf> {
  return typeof formula !== 'boolean' && (formula.type === 'and' || formula.type === 'or');
}

/** Joins terms, without constants and without needless levels. */
export function junction<Leaf extends Typed>(type: 'and' | 'or', all: readonly Formula<Leaf>[]): Formula<Leaf> {
  const decisive = type === 'or';
  const terms: Formula<Leaf>[] = [];
  for (const term of all) {
    if (term === decisive) return decisive;
    if (isJunction(term) && term.type === type) for (const inner of term.terms) terms.push(inner);
    else if (term !== !decisive) terms.push(term);
  }
  return terms.length > 1 ? { type, terms } : (terms[0] ?? !decisive);
}

/** Replaces each leaf. Terms after one that decides their junction are not looked at. */
export function substitute<From extends Typed, To extends Typed>(
  formula: Formula<From>,
  replace: (leaf: From) => Formula<To>,
): Formula<To> {
  if (typeof formula === 'boolean') return formula;
  if (!isJunction(formula)) return replace(formula);
  const decisive = formula.type === 'or';
  const terms: Formula<To>[] = [];
  for (const each of formula.terms) {
    const term = substitute(each, replace);
    if (term === decisive) return decisive;
    if (term !== !decisive) terms.push(term);
  }
  return junction(formula.type, terms);
}

export function leavesOf<Leaf extends Typed>(formula: Formula<Leaf>, into: Leaf[] = []): Leaf[] {
  if (isJunction(formula)) for (const term of formula.terms) leavesOf(term, into);
  else if (typeof formula !== 'boolean') into.push(formula);
  return into;
}

export function realTerm(filter: Filter, isNegated = false): RealTerm {
  return { type: 'real', filter: isNegated ? not(filter) : filter };
}

/**
 * `translate` gives the formula for an item or its negation, or undefined for a real item. What holds only real items
 * stays as it was written, and such siblings become one term.
 */
export function formulaOf<Leaf extends Typed>(
  filter: Filter,
  translate: (item: FilterItem, isNegated: boolean) => Formula<Leaf | RealTerm> | undefined,
): Formula<Leaf | RealTerm> {
  const visit = (part: Filter, isNegated: boolean): Formula<Leaf | RealTerm> | undefined => {
    if (part.type === 'not') return visit(part.filter, !isNegated);
    if (!('filters' in part)) return translate(part, isNegated);
    const real: Filter[] = [];
    const terms: Formula<Leaf | RealTerm>[] = [];
    for (const each of part.filters) {
      const term = visit(each, isNegated);
      if (term === undefined) real.push(each);
      else terms.push(term);
    }
    if (terms.length === 0) return undefined;
    if (real.length > 0) terms.push(realTerm((part.type === 'and' ? and : or)(real), isNegated));
    return junction((part.type === 'and') === isNegated ? 'or' : 'and', terms);
  };
  return visit(filter, false) ?? realTerm(filter);
}

/** The OR of some terms or, given their negations, its negation. */
export function anyOf<Leaf extends Typed>(terms: readonly Formula<Leaf>[], isNegated: boolean): Formula<Leaf> {
  return junction(isNegated ? 'and' : 'or', terms);
}

/** The AND of some terms or, given their negations, its negation. */
export function allOf<Leaf extends Typed>(terms: readonly Formula<Leaf>[], isNegated: boolean): Formula<Leaf> {
  return anyOf(terms, !isNegated);
}
