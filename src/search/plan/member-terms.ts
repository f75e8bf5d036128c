import { type OrUnknown, UNKNOWN } from '../../access/access.ts';
import { computes, type Vertex } from '../../groups/graph/vertex.ts';
import { dnAssertionOf } from '../../groups/member-of.ts';
import type { MemberAttribute } from '../../groups/vocabulary.ts';
import type { Capabilities } from '../../ldap/capabilities.ts';
import { equality, type Filter, type FilterItem } from '../../ldap/filter/filter.ts';
import { allOf, anyOf, junction, type RealTerm, realTerm } from '../../ldap/filter/formula.ts';
import { inexactTest } from '../values/matched-values.ts';
import { addsMembers, depthOf, hasValue, MemberAssertion } from '../values/member-assertion.ts';
import type { MembershipAnswer, MemberView } from '../values/member-view.ts';
import { type Condition, IsOneOf, type Literal, literal } from './literals.ts';

const EXACT_TEXT_RULES = ['caseexactia5match', '1.3.6.1.4.1.1466.109.114.1', 'caseexactmatch', '2.5.13.5'];

/** The terms of one filter on `member`, `memberUid` and their like. Each holds by computing, or by a stored value. */
export class MemberTerms {
  readonly #view: MemberView;
  /** What does not depend on the asserted value is made once, so that thousands of terms stay few literals. */
  readonly #shared = new Map<string, Condition>();

  constructor(view: MemberView) {
    this.#view = view;
  }

  /** Undefined if the stored values decide the term alone. */
  conditionOf(item: FilterItem, attribute: MemberAttribute, isNegated: boolean): OrUnknown<Condition> | undefined {
    const { graph, options } = this.#view;
    const exact = exactAssertionOf(item, attribute);
    const isNested = options.nestedMemberFilter || Boolean(exact?.inChain);
    const real = storedTermOf(item, graph.capabilities);
    let computed: OrUnknown<Condition> = isNegated;
    if (isNested || this.#isComputedAnywhere(attribute)) {
      computed = exact
        ? this.#equality(attribute, exact.value.toString(), isNested, isNegated)
        : this.#inexact(item, attribute, isNested, isNegated);
    }
    if (computed === UNKNOWN) return UNKNOWN;
    const storedCount = this.#storedValuesCount(attribute, isNegated);
    if (computed === isNegated && storedCount === !isNegated && real === item) return undefined;
    const stored = allOf<Literal | RealTerm>([storedCount, realTerm(real, isNegated)], isNegated);
    return anyOf([computed, stored], isNegated);
  }

  #isComputedAnywhere(attribute: MemberAttribute): boolean {
    const isComputed = this.#once(`computed ${attribute}`, () => {
      for (const vertex of this.#view.graph.topology.computed) if (computes(vertex, attribute, false)) return true;
      return false;
    });
    return isComputed === true;
  }

  #equality(attribute: MemberAttribute, value: string, isNested: boolean, isNegated: boolean): OrUnknown<Condition> {
    const assertion = MemberAssertion.of(this.#view, attribute, value, isNested);
    if (assertion === UNKNOWN) return UNKNOWN;
    if (!assertion) return this.#undefined(attribute, isNested, isNegated);
    if (isNegated) return this.#isFalse(attribute, isNested, (vertex) => assertion.answerFor(vertex));
    const holders = assertion.holders();
    if (holders === UNKNOWN) return UNKNOWN;
    return holders.length > 0 && new IsOneOf(holders.map(({ dnId }) => dnId));
  }

  #inexact(item: FilterItem, attribute: MemberAttribute, isNested: boolean, isNegated: boolean): Condition {
    if (item.type === 'present') {
      // Nesting gives no DN to a group that has none.
      const isFlattened = isNested && attribute === 'memberUid';
      return this.#once(`present ${attribute} ${isNegated}`, () => this.#someValue(attribute, isFlattened, isNegated));
    }
    const test = inexactTest(item, attribute, this.#view);
    return test
      ? this.#someValue(attribute, isNested, isNegated, test)
      : this.#undefined(attribute, isNested, isNegated);
  }

  #someValue(
    attribute: MemberAttribute,
    isNested: boolean,
    isNegated: boolean,
    test?: (value: string) => boolean,
  ): Condition {
    const { graph } = this.#view;
    const answers = new Map<Vertex, MembershipAnswer>();
    const answerFor = (vertex: Vertex): OrUnknown<MembershipAnswer> => {
      const answer = answers.get(vertex) ?? hasValue(this.#view, vertex, attribute, depthOf(vertex, isNested), test);
      if (answer !== UNKNOWN) answers.set(vertex, answer);
      return answer;
    };
    if (isNegated) return this.#isFalse(attribute, isNested, answerFor);
    const groups = [...(isNested ? graph.topology.vertices.values() : graph.topology.computed)];
    const computing = groups.filter((vertex) => addsMembers(graph, vertex, attribute, isNested));
    if (computing.length === 0) return false;
    const isTrue = literal(({ vertex }) => vertex !== undefined && is('yes', answerFor(vertex)));
    return junction('and', [new IsOneOf(computing.map(({ dnId }) => dnId)), isTrue]);
  }

  /** A term that is Undefined on every group that computes the attribute. */
  #undefined(attribute: MemberAttribute, isNested: boolean, isNegated: boolean): Condition {
    const make = (): Condition => this.#isFalse(attribute, isNested, () => 'hidden');
    return isNegated && this.#once(`undefined ${attribute} ${isNested}`, make);
  }

  /** Holds unless computed members make the term TRUE or Undefined. */
  #isFalse(
    attribute: MemberAttribute,
    isNested: boolean,
    answerFor: (vertex: Vertex) => OrUnknown<MembershipAnswer>,
  ): Condition {
    const { graph } = this.#view;
    return literal(
      ({ vertex }) => !vertex || !addsMembers(graph, vertex, attribute, isNested) || is('no', answerFor(vertex)),
    );
  }

  /** Holds for an entry whose stored values are members, as those of a virtual group are not. */
  #storedValuesCount(attribute: MemberAttribute, isNegated: boolean): Condition {
    const isMasked = (vertex: Vertex | undefined): boolean => vertex?.masked.includes(attribute) ?? false;
    return this.#once(`masked ${attribute} ${isNegated}`, () =>
      [...this.#view.graph.topology.withMaskedValues].some(isMasked)
        ? literal(({ vertex }) => isMasked(vertex) === isNegated)
        : !isNegated,
    );
  }

  #once(kind: string, make: () => Condition): Condition {
    const condition = this.#shared.get(kind) ?? make();
    this.#shared.set(kind, condition);
    return condition;
  }
}

/** The term to put to the directory about stored values. It is an equality where the directory would fail on the item. */
export function storedTermOf(item: FilterItem, { hasInChainRule, product }: Capabilities): Filter {
  // Microsoft's server takes an approximate match for equality, and Samba ends the search with an error.
  const isApproximate = item.type === 'approxMatch' && product === 'active-directory';
  const isInChain = !hasInChainRule && dnAssertionOf(item)?.inChain;
  const isReplaced = (isApproximate || isInChain) && 'value' in item;
  return isReplaced && item.attribute !== undefined ? equality(item.attribute, item.value) : item;
}

/** An approximate match counts as equality, as RFC 4511 has it for attributes without a rule for that. */
function exactAssertionOf(item: FilterItem, attribute: MemberAttribute): ReturnType<typeof dnAssertionOf> {
  if (item.type === 'approxMatch') return { value: item.value, inChain: false };
  if (attribute !== 'memberUid' || item.type !== 'extensibleMatch') return dnAssertionOf(item);
  const isExact = item.matchingRule === undefined || EXACT_TEXT_RULES.includes(item.matchingRule.toLowerCase());
  return isExact ? { value: item.value, inChain: false } : undefined;
}

function is(wanted: MembershipAnswer, answer: OrUnknown<MembershipAnswer>): OrUnknown<boolean> {
  return answer === UNKNOWN ? UNKNOWN : answer === wanted;
}
