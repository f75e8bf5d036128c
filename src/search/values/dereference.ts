import { type OrUnknown, UNKNOWN } from '../../access/access.ts';
import type { DnId } from '../../groups/graph/dn-table.ts';
import type { MemberOfType } from '../../groups/member-of.ts';
import type { GroupModel } from '../../groups/model.ts';
import type { Attribute } from '../../ldap/entry.ts';
import { LdapError, ResultCode } from '../../ldap/result.ts';
import { type EncodedValue, encodeAttribute, joinAttribute } from '../../ldap/wire/attribute-ber.ts';
import { type Control, ControlOid, findControl } from '../../ldap/wire/controls.ts';
import {
  type DerefResult,
  type DerefSpec,
  derefRequest,
  derefResponse,
  derefResultsOf,
  derefSpecsOf,
  encodeDerefResult,
} from '../../ldap/wire/dereference.ts';
import { NO_ATTRIBUTES } from '../../ldap/wire/requests.ts';
import { type Attributes, ComputedValues } from './computed-values.ts';
import { type EntryReads, entryReads, mapKnown } from './deferred-reads.ts';
import { addsMembers } from './member-assertion.ts';
import type { MemberView } from './member-view.ts';
import { wantedOf } from './wanted.ts';

interface Followed extends DerefSpec {
  /** Set if the attribute that is followed is a member-of attribute. */
  readonly type: MemberOfType | undefined;
  /** Of `attributes`, those that the directory knows. It refuses the control otherwise. */
  readonly stored: readonly string[];
  readonly values: ComputedValues;
  readonly reads: EntryReads;
}

/** Asked for in place of attributes that are all computed, since the list must not be empty. */
const STAND_IN = 'objectClass';

/** The control's parts. None if the directory lacks the control, or if it is malformed and so the directory's to refuse. */
export function offeredDerefSpecs(controls: readonly Control[], { capabilities }: GroupModel): DerefSpec[] {
  const control = findControl(controls, ControlOid.dereference);
  // A directory that lists no controls, or has not been reached yet, may have this one.
  if (!control || (capabilities.controls.size > 0 && !capabilities.controls.has(control.oid))) return [];
  try {
    return derefSpecsOf(control);
  } catch (error) {
    if (error instanceof LdapError) return [];
    throw error;
  }
}

/**
 * Corrects the directory's answer to the dereference control, at both levels: which entries are followed, and the values
 * that are read of them. Computed members are not followed, since the whole answer for a group must fit in one message.
 */
export class Dereference {
  static of(view: MemberView, controls: readonly Control[]): Dereference | undefined {
    const control = findControl(controls, ControlOid.dereference);
    const specs = offeredDerefSpecs(controls, view.graph.model);
    return control && specs.length > 0 ? new Dereference(view, control, specs) : undefined;
  }

  readonly #view: MemberView;
  readonly #control: Control;
  readonly #specs: readonly Followed[];

  private constructor(view: MemberView, control: Control, specs: readonly DerefSpec[]) {
    const { model, capabilities } = view.graph;
    this.#view = view;
    this.#control = control;
    this.#specs = specs.map((spec) => {
      const stored = spec.attributes.filter((each) => model.memberOf.named(each)?.isNative !== false);
      const named = (attributes: readonly string[]): readonly string[] =>
        attributes.length > 0 ? attributes : NO_ATTRIBUTES;
      return {
        ...spec,
        type: model.memberOf.named(spec.attribute),
        stored,
        values: new ComputedValues(view, wantedOf(named(spec.attributes.filter(isDescription)), model), {}),
        reads: entryReads(view.viewer, capabilities, named(stored)),
      };
    });
  }

  /** The request's controls without what the directory does not know. The same array if it knows all. */
  controlsToSend(controls: readonly Control[]): readonly Control[] {
    const known = this.#specs.filter(({ type }) => !type || (type.isNative && !type.holdsText));
    const isWhole = known.every(({ attributes, stored }) => stored.length === attributes.length);
    if (isWhole && known.length === this.#specs.length) return controls;
    const specs = known.map(({ attribute, stored }) => ({
      attribute,
      attributes: stored.length > 0 ? stored : [STAND_IN],
    }));
    const others = controls.filter((each) => each !== this.#control);
    return specs.length > 0 ? [...others, derefRequest(specs, this.#control.critical)] : others;
  }

  /** The controls of an entry, corrected. */
  apply(controls: readonly Control[], dnId: DnId): OrUnknown<readonly Control[]> {
    const { schema } = this.#view.graph;
    const response = findControl(controls, ControlOid.dereference);
    const given = response ? derefResultsOf(response) : [];
    const results = mapKnown(this.#specs, (spec) => {
      const name = schema.canonicalName(spec.attribute);
      const stored = given.filter(({ attribute }) => schema.canonicalName(attribute) === name);
      const followed = spec.type ? this.#groupsOf(dnId, spec, spec.type, stored) : this.#storedOf(dnId, spec, stored);
      return followed === UNKNOWN ? UNKNOWN : mapKnown(followed, (result) => this.#withComputedValues(result, spec));
    });
    if (results === UNKNOWN) return UNKNOWN;
    const others = controls.filter((each) => each !== response);
    const all = results.flat();
    return all.length > 0 ? [...others, derefResponse(all)] : others;
  }

  /** The stored members of a computed group would pass for all its members, so none are shown. */
  #storedOf(dnId: DnId, spec: Followed, stored: readonly DerefResult[]): readonly DerefResult[] {
    const { graph, options } = this.#view;
    const vertex = graph.vertexOf(dnId);
    const attribute = vertex && graph.model.memberAttributeOf(spec.attribute);
    if (!attribute) return stored;
    if (!addsMembers(graph, vertex, attribute, options.nestedMemberValues)) {
      return vertex.masked.includes(attribute) ? [] : stored;
    }
    if (this.#control.critical) throw cannotApply(this.#control, attribute);
    return [];
  }

  #groupsOf(dnId: DnId, spec: Followed, type: MemberOfType, stored: readonly DerefResult[]): OrUnknown<DerefResult[]> {
    const view = this.#view;
    const groups = view.groupsOf(dnId, type.isDirect);
    if (groups === UNKNOWN) return UNKNOWN;
    const left = new Map(stored.map((result) => [view.graph.schema.dnKey(result.dn), result]));
    const computed = mapKnown(groups, ({ dn, key }) => {
      const entry = left.get(key) ?? spec.reads.get(dn);
      left.delete(key);
      return entry === UNKNOWN ? UNKNOWN : { attribute: spec.attribute, dn, attributes: entry?.attributes ?? [] };
    });
    const isKept = mapKnown([...left.keys()], (key) => key === undefined || view.keepsOwnValue(key));
    if (computed === UNKNOWN || isKept === UNKNOWN) return UNKNOWN;
    return [...computed, ...[...left.values()].filter((_, at) => isKept[at])];
  }

  #withComputedValues({ attribute, dn, attributes }: DerefResult, spec: Followed): OrUnknown<Buffer> {
    const view = this.#view;
    const { dnTable, schema } = view.graph;
    const list = new AttributeList(spec.stored.length > 0 ? attributes : []);
    const key = schema.dnKey(dn);
    if (key !== undefined && spec.values.mayChange(dnTable.find(key))) {
      // A result without attributes may be that of an entry which the client cannot read.
      const access = attributes.length > 0 ? 'yes' : view.viewer.accessToEntry(dnTable.find(key));
      const dnId = access === 'yes' ? view.identify(key, dn) : undefined;
      if (access === 'unknown' || dnId === UNKNOWN) return UNKNOWN;
      if (dnId !== undefined && spec.values.apply(list, dnId) === UNKNOWN) return UNKNOWN;
    }
    return encodeDerefResult(attribute, dn, list.encoded);
  }
}

/** The control takes attribute descriptions only. No directory expands `*` or `+` in it. */
function isDescription(name: string): boolean {
  return name !== '*' && name !== '+';
}

export function cannotApply({ oid }: Control, attribute: string): LdapError {
  const message = `the control ${oid} cannot be applied to ${attribute}, which is computed`;
  return new LdapError(ResultCode.unavailableCriticalExtension, message);
}

class AttributeList implements Attributes {
  #stored: readonly Attribute[];
  readonly #added: Buffer[] = [];

  constructor(stored: readonly Attribute[]) {
    this.#stored = stored;
  }

  get encoded(): Buffer[] {
    return [...this.#stored.map(encodeAttribute), ...this.#added];
  }

  remove(test: (description: string) => boolean): Attribute[] {
    const removed = this.#stored.filter(({ type }) => test(type));
    this.#stored = this.#stored.filter((each) => !removed.includes(each));
    return removed;
  }

  add(description: string, values: readonly EncodedValue[]): void {
    this.#added.push(joinAttribute(description, values));
  }
}
