import { and, type Filter, or } from '../../ldap/filter/filter.ts';
import { isJunction, junction, type RealTerm, realTerm } from '../../ldap/filter/formula.ts';
import { type Condition, type Literal, SetLiteral } from './literals.ts';

/**
 * Shortens a condition, since each of its literals is tested on every entry. Sibling set literals become one, and a
 * literal L that siblings share is taken out: `(|(&L(a=1))(&L(a=2)))` becomes `(&L(|(a=1)(a=2)))`.
 *
 * It changes set literals in place, so each of those must occur once.
 */
export function mergeTerms(condition: Condition): Condition {
  if (!isJunction(condition)) return condition;
  const flattened = junction(condition.type, [...new Set(condition.terms)].map(mergeTerms));
  if (!isJunction(flattened)) return flattened;
  const { type } = flattened;
  const terms: Condition[] = [];
  const sets = new Map<string, SetLiteral>();
  /** Real terms, by what they are paired with. One that stands alone is paired with a constant that changes nothing. */
  const reals = new Map<Condition, Filter[]>();
  for (const term of flattened.terms) {
    const [partner, real] = isJunction(term) && term.terms.length === 2 ? term.terms : [type === 'or', term];
    if (partner !== undefined && typeof real === 'object' && real.type === 'real') {
      const filters = reals.get(partner) ?? [];
      reals.set(partner, filters);
      filters.push(real.filter);
    } else if (term instanceof SetLiteral && term.mergeKey.startsWith(type)) {
      const first = sets.get(term.mergeKey);
      if (first) for (const dnId of term.dnIds) first.dnIds.add(dnId);
      else sets.set(term.mergeKey, term);
    } else terms.push(term);
  }
  for (const [partner, filters] of reals) {
    const real = realTerm((type === 'and' ? and : or)(filters));
    terms.push(junction<Literal | RealTerm>(type === 'and' ? 'or' : 'and', [partner, real]));
  }
  return junction(type, [...sets.values(), ...terms]);
}
