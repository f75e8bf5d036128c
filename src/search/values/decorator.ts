import { type OrUnknown, UNKNOWN } from '../../access/access.ts';
import type { DnId } from '../../groups/graph/dn-table.ts';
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
  readonly #values: ComputedValues;
  readonly #dereference: Dereference | undefined;
  /** The matched values control, if it is critical. It is then refused beside the name of a wholly computed attribute. */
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
    this.#values = new ComputedValues(view, wanted, {
      typesOnly: request.typesOnly,
      extendedDns: extendedDn && entryReads(view.viewer, capabilities, NO_ATTRIBUTES, extendedDn),
      matchedValues: matchedValues && matchedValuesOf(controls),
    });
    this.#dereference = Dereference.of(view, controls);
    this.#matchedValues = matchedValues?.critical ? matchedValues : undefined;
    const named =
      this.#matchedValues && request.attributes.find((each) => model.memberOf.named(each)?.isNative === false);
    if (named) throw cannotApply(this.#matchedValues, named);
    const attributes = attributesToSend(request.attributes, wanted, model);
    this.request = attributes === request.attributes ? request : { ...request, attributes };
    this.controls = this.#dereference?.controlsToSend(controls) ?? controls;
  }

  /** Whether entries that are no groups may get computed values too. */
  get showsMemberships(): boolean {
    return this.wanted.memberOf.size > 0 || this.#dereference !== undefined;
  }

  /** Undefined if the entry is to stay as it is. */
  decorate(entry: Message, dnId: DnId): OrUnknown<Decorated | undefined> {
    const controls = this.#dereference?.apply(entry.controls, dnId);
    if (controls === UNKNOWN) return UNKNOWN;
    let operation: Buffer | undefined;
    if (this.#values.mayChange(dnId)) {
      if (this.#matchedValues) this.#refuseVirtualMembers(dnId, this.#matchedValues);
      const editor = new EntryEditor(entry);
      if (this.#values.apply(editor, dnId) === UNKNOWN) return UNKNOWN;
      operation = editor.operation;
    }
    if (!operation && !controls) return undefined;
    return { operation: operation ?? entry.operation, controls: controls ?? entry.controls };
  }

  #refuseVirtualMembers(dnId: DnId, control: Control): void {
    const vertex = this.#values.groupAt(dnId);
    const named = vertex?.target && this.#values.membersShownIn(vertex).find((each) => this.wanted.member.has(each));
    if (named) throw cannotApply(control, named);
  }
}
