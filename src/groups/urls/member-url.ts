import { type DnKey, ROOT_KEY } from '../../ldap/dn.ts';
import { type Filter, itemsOf } from '../../ldap/filter/filter.ts';
import { formatFilter } from '../../ldap/filter/filter-string.ts';
import { type Formula, formulaOf, type RealTerm, substitute } from '../../ldap/filter/formula.ts';
import { LdapError, ResultCode } from '../../ldap/result.ts';
import type { Scope } from '../../ldap/scope.ts';
import { quote } from '../../ldap/text.ts';
import { LdapUrl } from '../../ldap/url.ts';
import type { GroupModel } from '../model.ts';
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
}

export function selfDependence(text: string): LdapError {
  return refusal(`the URL ${quote(text)} is not allowed: the group would depend on itself`);
}

/** Throws `invalidAttributeSyntax` if the URL is malformed, and `constraintViolation` if it is not allowed. */
export function parseMemberUrl(text: string, { schema, memberOf, options, bases }: GroupModel): MemberUrl {
  const url = LdapUrl.valueOf(text, schema);
  const { name: baseDn, scope } = url;
  const base = schema.dnKey(baseDn) ?? ROOT_KEY;
  for (const item of itemsOf(url.filter)) {
    const objection = memberOf.assertionOf(item) ? undefined : objectionTo(item, schema, options.urlAttributes);
    // The URL is not quoted, since what it asserts may be a secret.
    if (objection) throw refusal(`a URL is not allowed: ${objection}`);
  }
  const tested: DnKey[] = [];
  const formula = formulaOf<GroupTest>(url.filter, (item, isNegated) => {
    const assertion = memberOf.assertionOf(item);
    if (assertion === undefined || assertion.type === 'native') return undefined;
    if (assertion.type === 'undefined') return false;
    // "In any group" includes this one.
    if (assertion.type === 'present') throw selfDependence(text);
    tested.push(assertion.key);
    return { ...assertion, isNegated };
  });
  const search = ({ filter }: RealTerm): Search => {
    return { type: 'search', signature: `${scope} ${base}\0${formatFilter(filter)}`, baseDn, base, scope, filter };
  };
  const mayExist = bases.namingContexts.length === 0 || bases.namingContextOf(base) !== undefined;
  const condition = substitute<GroupTest | RealTerm, Search | GroupTest>(mayExist && formula, (leaf) =>
    leaf.type === 'real' ? search(leaf) : leaf,
  );
  return { text, base, scope, condition, tested };
}

function refusal(message: string): LdapError {
  return new LdapError(ResultCode.constraintViolation, message);
}
