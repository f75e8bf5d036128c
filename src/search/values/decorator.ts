import { type OrUnknown, UNKNOWN } from '../../access/access.ts';
import type { DnId } from '../../groups/graph/dn-table.ts';
import type { DnKey } from '../../ldap/dn.ts';
import { type Control, ControlOid, findControl } from '../../ldap/wire/controls.ts';
import type { Message } from '../../ldap/wire/message.ts';
import { NO_ATTRIBUTES, type SearchRequest } from '../../ldap/wire/requests.ts';
import { ComputedValues } from './computed-values.ts';
import { entryReads } from './deferred-reads.ts';
import { cannotApply, Dereference } from './dereference.ts';
import { EntryEditor } from './entry-editor.ts';
import { matchedValuesOf } from './matched-values.ts';
import type { MemberView } from './member-view.ts';
import { attributesToSend, type Wanted, wantedOf } from './wanted.ts';

export interface Decorated {
  readonly operation: Buffer;
  readonly controls: readonly Control[];
}

/** Puts computed values into the entries of one search. */
export class Decorator {
  /** What the directory is to be asked. Each is the client's own object unless it had to change. */
  readonly request: Required<SearchRequest>;
  readonly controls: readonly Control[];
  readonly wanted: Wanted;
  readonly #view: MemberView;
  readonly #values: ComputedValues;
  readonly #dereference: Dereference | undefined;
  /** The matched values control, if it is critical. It is applied only to attributes that the directory has. */
  readonly #matchedValues: Control | undefined;

  /** Throws if a critical control cannot be applied to a member-of attribute. */
  constructor(
    view: MemberView,
    request: Required<SearchRequest>,
    controls: readonly Control[],
    wanted: Wanted = wantedOf(request.attributes, view.graph.model),
  ) {
    const { model, capabilities } = view.graph;
    const offered = (oid: string): Control | undefined =>
      capabilities.controls.has(oid) ? findControl(controls, oid) : undefined;
    this.wanted = wanted;
    const extendedDn = offered(ControlOid.extendedDn);
    const matchedValues = offered(ControlOid.matchedValues);
    this.#view = view;
    this.#values = new ComputedValues(view, wanted, {
      typesOnly: request.typesOnly,
      extendedDns: extendedDn && entryReads(view.viewer, capabilities, NO_ATTRIBUTES, extendedDn),
      matchedValues: matchedValues && matchedValuesOf(controls),
    });
    this.#dereference = Dereference.of(view, controls);
    this.#matchedValues = matchedValues?.critical ? matchedValues : undefined;
    for (const { name, isNative } of this.#matchedValues ? wanted.memberOf.keys() : []) {
      if (!isNative) this.#refuseMatchedValues(name);
    }
    const attributes = attributesToSend(request.attributes, wanted, model);
    this.request = attributes === request.attributes ? request : { ...request, attributes };
    this.controls = this.#dereference?.controlsToSend(controls) ?? controls;
  }

  /** Whether entries that are no groups may get computed values too. */
  get showsMemberships(): boolean {
    return this.wanted.memberOf.size > 0 || this.#dereference !== undefined;
  }

  /** Asks what `decorate` will first ask, so that many entries' questions go to the directory together. */
  anticipate(entry: DnId | DnKey): void {
    this.#values.anticipate(typeof entry === 'number' ? entry : this.#view.graph.dnTable.find(entry));
  }

  /** Undefined if the entry is to stay as it is. */
  decorate(entry: Message, name: DnId | DnKey): OrUnknown<Decorated | undefined> {
    const dnId = typeof name === 'number' ? name : this.#view.graph.dnTable.find(name);
    const controls = this.#dereference?.apply(entry.controls, dnId);
    if (controls === UNKNOWN) return UNKNOWN;
    let operation: Buffer | undefined;
    if (this.#values.mayChange(dnId)) {
      const vertex = this.#matchedValues && this.#values.groupAt(dnId);
      if (vertex) for (const attribute of this.#values.membersShownIn(vertex)) this.#refuseMatchedValues(attribute);
      const editor = new EntryEditor(entry);
      if (this.#values.apply(editor, dnId) === UNKNOWN) return UNKNOWN;
      operation = editor.operation;
    }
    if (!operation && !controls) return undefined;
    return { operation: operation ?? entry.operation, controls: controls ?? entry.controls };
  }

  #refuseMatchedValues(attribute: string): void {
    if (this.#matchedValues) throw cannotApply(this.#matchedValues, attribute);
  }
}
