import type { Capabilities } from '../../ldap/capabilities.ts';
import { type DnKey, inScope } from '../../ldap/dn.ts';
import { baseType, type Entry } from '../../ldap/entry.ts';
import { compileFilter } from '../../ldap/filter/evaluate.ts';
import type { Filter } from '../../ldap/filter/filter.ts';
import type { Matcher } from '../../ldap/filter/item-matcher.ts';
import { assertionKey, valueKeys } from '../../ldap/schema/equality-keys.ts';
import type { Search } from './member-url.ts';
import { attributesTestedBy, type TestedAttribute } from './tested-attributes.ts';

/** A search whose result the graph keeps. */
export interface Selection extends Search {
  readonly id: number;
  /** Undefined if only the directory can evaluate the filter: the selection is then delegated. */
  matcher: Matcher | undefined;
  /** The directory's answer, if it refused the search when it was last run. */
  refusal: string | undefined;
  /** An attribute that it tests, and that the service account cannot both read and search. */
  hiddenAttribute: string | undefined;
  users: number;
}

/** An entry that a selection selects has one of its anchors. */
interface Anchor {
  readonly attribute: string;
  readonly key: string;
}

interface AttributeIndex {
  readonly keysOf: (entry: Entry) => string[];
  readonly byKey: Map<string, Selection[]>;
}

/** Finds, among many selections, the few that may select an entry. */
class SelectionIndex {
  readonly tested: readonly TestedAttribute[];
  readonly attributes: ReadonlySet<string>;
  readonly delegated: readonly Selection[];
  readonly delegatedIds: ReadonlySet<number>;
  readonly #capabilities: Capabilities;
  readonly #byAttribute = new Map<string, AttributeIndex>();
  readonly #byBase = new Map<DnKey, Selection[]>();
  readonly #unanchored: Selection[] = [];

  constructor(selections: readonly Selection[], capabilities: Capabilities) {
    this.#capabilities = capabilities;
    const evaluated = selections.filter(({ matcher }) => matcher);
    for (const selection of evaluated) this.#add(selection);
    this.tested = attributesTestedBy(evaluated, capabilities.schema);
    this.attributes = new Set(this.tested.map(({ name }) => name));
    this.delegated = selections.filter(({ matcher }) => !matcher);
    this.delegatedIds = new Set(this.delegated.map(({ id }) => id));
  }

  /** May repeat an ID. */
  selecting(entry: Entry, key: DnKey): number[] {
    const ids: number[] = [];
    const consider = (selections: readonly Selection[] | undefined): void => {
      if (!selections) return;
      for (const { id, base, scope, matcher } of selections) {
        if (inScope(key, base, scope) && matcher?.(entry) === true) ids.push(id);
      }
    };
    consider(this.#unanchored);
    if (this.#byBase.size > 0) consider(this.#byBase.get(key));
    for (const { keysOf, byKey } of this.#byAttribute.values()) {
      for (const each of keysOf(entry)) consider(byKey.get(each));
    }
    return ids;
  }

  #add(selection: Selection): void {
    if (selection.scope === 'base') {
      append(this.#byBase, selection.base, selection);
      return;
    }
    const anchors = this.#anchorsOf(selection.filter);
    if (!anchors) this.#unanchored.push(selection);
    for (const { attribute, key } of anchors ?? []) {
      const index = this.#byAttribute.get(attribute) ?? {
        keysOf: valueKeys(attribute, this.#capabilities.schema),
        byKey: new Map(),
      };
      this.#byAttribute.set(attribute, index);
      append(index.byKey, key, selection);
    }
  }

  #anchorsOf(filter: Filter): Anchor[] | undefined {
    if (filter.type === 'equalityMatch') {
      const key = assertionKey(filter.attribute, filter.value, this.#capabilities.schema);
      return key === undefined ? undefined : [{ attribute: baseType(filter.attribute), key }];
    }
    if (!('filters' in filter)) return undefined;
    const options = filter.filters.map((each) => this.#anchorsOf(each));
    const usable = options.filter((anchors) => anchors !== undefined);
    if (filter.type === 'or') return usable.length === options.length ? usable.flat() : undefined;
    // A term that many URLs share, such as (employeeType=staff), tells them apart least.
    const crowding = (anchors: Anchor[]): number =>
      anchors.reduce(
        (sum, { attribute, key }) => sum + (this.#byAttribute.get(attribute)?.byKey.get(key)?.length ?? 0),
        0,
      );
    return usable.sort((a, b) => crowding(a) - crowding(b))[0];
  }
}

function append<Key>(lists: Map<Key, Selection[]>, key: Key, selection: Selection): void {
  const list = lists.get(key);
  if (list) list.push(selection);
  else lists.set(key, [selection]);
}

/** The searches that the groups' URLs need, each once. */
export class Selections {
  readonly #capabilities: Capabilities;
  readonly #bySignature = new Map<string, Selection>();
  readonly #unused = new Set<Selection>();
  readonly #freeIds: number[] = [];
  #builtIndex: SelectionIndex | undefined;

  constructor(capabilities: Capabilities) {
    this.#capabilities = capabilities;
  }

  /** What an entry must be read with for `selecting`. */
  get attributes(): ReadonlySet<string> {
    return this.#index.attributes;
  }

  get all(): Selection[] {
    return [...this.#bySignature.values()];
  }

  /** The attributes that the proxy itself tests. */
  get tested(): readonly TestedAttribute[] {
    return this.#index.tested;
  }

  get delegated(): readonly Selection[] {
    return this.#index.delegated;
  }

  isDelegated(id: number): boolean {
    return this.#index.delegatedIds.has(id);
  }

  canEvaluate(search: Search): boolean {
    return this.#compile(search) !== undefined;
  }

  /** From now on only the directory evaluates it. */
  delegate(search: Search, hiddenAttribute?: string): void {
    const selection = this.find(search);
    if (!selection?.matcher) return;
    selection.matcher = undefined;
    selection.hiddenAttribute = hiddenAttribute;
    this.#builtIndex = undefined;
  }

  find({ signature }: Search): Selection | undefined {
    return this.#bySignature.get(signature);
  }

  /** The IDs of the selections, other than delegated ones, that select the entry. */
  selecting(entry: Entry, key: DnKey): number[] {
    return this.#index.selecting(entry, key);
  }

  acquire(search: Search): Selection {
    const selection = this.find(search) ?? this.#create(search);
    selection.users++;
    this.#unused.delete(selection);
    return selection;
  }

  /** It lasts until `sweep`, since another group in the same change may take it over. */
  release(search: Search): void {
    const selection = this.find(search);
    if (selection && --selection.users === 0) this.#unused.add(selection);
  }

  /** Forgets the selections that no URL uses, and returns them. */
  sweep(): Selection[] {
    const swept = [...this.#unused];
    this.#unused.clear();
    for (const { signature, id } of swept) {
      this.#bySignature.delete(signature);
      this.#freeIds.push(id);
      this.#builtIndex = undefined;
    }
    return swept;
  }

  get #index(): SelectionIndex {
    this.#builtIndex ??= new SelectionIndex(this.all, this.#capabilities);
    return this.#builtIndex;
  }

  #compile({ filter }: Search): Matcher | undefined {
    const { schema, publishesMatchingRules } = this.#capabilities;
    return publishesMatchingRules ? compileFilter(filter, schema) : undefined;
  }

  #create(search: Search): Selection {
    const matcher = this.#compile(search);
    const selection = {
      ...search,
      id: this.#freeIds.pop() ?? this.#bySignature.size,
      matcher,
      refusal: undefined,
      hiddenAttribute: undefined,
      users: 0,
    };
    this.#bySignature.set(search.signature, selection);
    this.#builtIndex = undefined;
    return selection;
  }
}
