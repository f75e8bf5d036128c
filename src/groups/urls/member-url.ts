import { type DnKey, inScope, ROOT_KEY } from '../../ldap/dn.ts';
import { ANY_ENTRY, type Filter, itemsOf } from '../../ldap/filter/filter.ts';
import { formatFilter } from '../../ldap/filter/filter-string.ts';
import {
  type Formula,
  formulaOf,
  isJunction,
  junction,
  leavesOf,
  type RealTerm,
  substitute,
} from '../../ldap/filter/formula.ts';
import { LdapError, ResultCode } from '../../ldap/result.ts';
import type { Scope } from '../../ldap/scope.ts';
import { quote } from '../../ldap/text.ts';
import { LdapUrl } from '../../ldap/url.ts';
import { type Base, covers } from '../bases.ts';
import type { Fault } from '../finding.ts';
import type { GroupModel } from '../model.ts';
import { whyNeverMatches } from './never-matches.ts';
import { objectionTo } from './url-policy.ts';

/** A search that the directory could run. Groups that need the same one share its result. */
export interface Search {
  readonly type: 'search';
  /** Equal for equal searches. */
  readonly signature: string;
  readonly baseDn: string;
  readonly base: DnKey;
  readonly scope: Scope;
  readonly filter: Filter;
}

/** A member-of term of a URL's filter. */
export interface GroupTest {
  readonly type: 'group';
  readonly key: DnKey;
  readonly isDirect: boolean;
  readonly isNegated: boolean;
}

export interface MemberUrl {
  /** As it is stored. */
  readonly text: string;
  readonly base: DnKey;
  readonly scope: Scope;
  /** What an entry within the scope must satisfy. */
  readonly condition: Formula<Search | GroupTest>;
  /** The groups that the filter names. */
  readonly tested: readonly DnKey[];
  /** What is wrong with it, as far as the schema and the settings tell. */
  readonly faults: readonly Fault[];
}

export function searchesOf(urls: readonly MemberUrl[]): Search[] {
  return urls.flatMap(({ condition }) => leavesOf(condition).filter((leaf) => leaf.type === 'search'));
}

/** The URL's one search, unless it is combined: it then has a condition that is tested on each entry when asked. */
export function plainSearchOf({ condition, tested }: MemberUrl): Search | undefined {
  if (tested.length > 0 || typeof condition === 'boolean' || isJunction(condition)) return undefined;
  return condition.type === 'search' ? condition : undefined;
}

export function selfDependence(text: string): LdapError {
  return refusal(`the URL ${quote(text)} is not allowed: the group would depend on itself`);
}

/** Throws `invalidAttributeSyntax` if the URL is malformed, and `constraintViolation` if it is not allowed. */
export function parseMemberUrl(text: string, model: GroupModel): MemberUrl {
  const { schema, bases } = model;
  const url = LdapUrl.valueOf(text, schema);
  const { formula, tested, faults } = readFilter(text, url.filter, model);
  // An empty base stands for each member base.
  const named = url.name === '' ? bases.members : [{ dn: url.name, key: schema.dnKey(url.name) ?? ROOT_KEY }];
  const only = named.length === 1 ? named[0] : undefined;
  const base = only ?? { dn: '', key: ROOT_KEY };
  const scope = only ? url.scope : 'sub';
  const isInScope =
    scope === url.scope ||
    junction(
      'or',
      named.map((each) => searchOf(each, url.scope, ANY_ENTRY)),
    );
  const isReachable = covers(bases.members, base.key) || bases.members.some(({ key }) => inScope(key, base.key, scope));
  if (!isReachable) {
    faults.push({
      kind: 'unreachable-url',
      message: `the URL ${quote(text)} lies outside groups.member-base-dn`,
      fix: "correct the URL's base, or add that base to groups.member-base-dn",
    });
  }
  const terms = substitute<GroupTest | RealTerm, Search | GroupTest>(isReachable && formula, (leaf) =>
    leaf.type === 'real' ? searchOf(base, scope, leaf.filter) : leaf,
  );
  const condition = junction<Search | GroupTest>('and', [terms, isInScope]);
  return { text, base: base.key, scope, condition, tested, faults };
}

function readFilter(
  text: string,
  filter: Filter,
  { capabilities, schema, memberOf, options }: GroupModel,
): { formula: Formula<GroupTest | RealTerm>; tested: DnKey[]; faults: Fault[] } {
  for (const item of itemsOf(filter)) {
    const objection = memberOf.assertionOf(item) ? undefined : objectionTo(item, schema, options.urlAttributes);
    // The URL is not quoted, since what it asserts may be a secret.
    if (objection) throw refusal(`a URL is not allowed: ${objection}`);
  }
  const tested: DnKey[] = [];
  const faults: Fault[] = [];
  const formula = formulaOf<GroupTest>(filter, (item, isNegated) => {
    const assertion = memberOf.assertionOf(item);
    if (assertion === undefined || assertion.type === 'native') return undefined;
    // "In any group" includes this one.
    if (assertion.type === 'present') throw selfDependence(text);
    if (assertion.type === 'group') {
      tested.push(assertion.key);
      return { type: 'group', key: assertion.key, isDirect: assertion.isDirect, isNegated };
    }
    faults.push({
      kind: 'missing-group',
      message: `the term ${formatFilter(item)} of the URL ${quote(text)} names no group`,
      fix: 'test each group by its whole DN, with "="',
    });
    return false;
  });
  const reason = whyNeverMatches(filter, capabilities, (item) => memberOf.assertionOf(item) !== undefined);
  if (reason) {
    const message = `the URL ${quote(text)} can never match: ${reason}`;
    faults.push({ kind: 'never-matches', message, fix: "correct the URL's filter" });
  }
  return { formula, tested, faults };
}

function searchOf({ dn, key }: Base, scope: Scope, filter: Filter): Search {
  return {
    type: 'search',
    signature: `${scope} ${key}\0${formatFilter(filter)}`,
    baseDn: dn,
    base: key,
    scope,
    filter,
  };
}

function refusal(message: string): LdapError {
  return new LdapError(ResultCode.constraintViolation, message);
}
