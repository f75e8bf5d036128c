import { nameOfEntry } from '../../access/entry-name.ts';
import type { Viewer } from '../../access/viewer.ts';
import type { DnId } from '../../groups/graph/dn-table.ts';
import type { GroupGraph } from '../../groups/graph/graph.ts';
import type { ClientOperation } from '../../ldap/operation.ts';
import { copyBytes, headerSize, octetString, Tag, writeHeader } from '../../ldap/wire/ber.ts';
import { type Message, Op } from '../../ldap/wire/message.ts';
import type { SearchRequest } from '../../ldap/wire/requests.ts';
import type { Wanted } from '../values/wanted.ts';
import { EncodedGroups } from './encoded-groups.ts';
import type { Output } from './output.ts';

/** `send` copies what it is given, so one buffer serves every entry that fits. */
const scratch = Buffer.allocUnsafeSlow(16 * 1024);
const scratchView = new DataView(scratch.buffer, scratch.byteOffset, scratch.length);
/** What lies before is for the entry's DN and stored attributes. */
const VALUES_START = 4 * 1024;
const encodedGroups = new WeakMap<GroupGraph, EncodedGroups>();

const withHeader = (length: number): number => headerSize(length) + length;

/**
 * The commonest computed search: the directory finds a person, and the proxy adds one attribute with her groups. An
 * entry that needs no further question is written from bytes to bytes. Any other goes the general way.
 */
export class GroupsLookup {
  /** Undefined unless the only computed attribute wanted is one that the directory does not store, in plain form. */
  static of({ typesOnly }: SearchRequest, { memberOf, ofGroups }: Wanted): GroupsLookup | undefined {
    const [only] = memberOf;
    if (!only || memberOf.size > 1 || ofGroups || typesOnly) return undefined;
    const [{ isNative, isDirect }, { spelling, range }] = only;
    return isNative || range ? undefined : new GroupsLookup(octetString(spelling), isDirect);
  }

  readonly #description: Buffer;
  readonly #isDirect: boolean;

  private constructor(description: Buffer, isDirect: boolean) {
    this.#description = description;
    this.#isDirect = isDirect;
  }

  async run(operation: ClientOperation, graph: GroupGraph, viewer: Viewer, newOutput: () => Output): Promise<void> {
    let output: Output | undefined;
    const done = await operation.forward((response) => {
      const name = response.tag === Op.searchResultEntry ? nameOfEntry(response, graph) : undefined;
      if (!name) return operation.pass(response);
      if (!output && graph.topology.entries.has(name.dnId) && !operation.drained?.()) {
        const end = this.#writeValues(name.dnId, graph, viewer);
        const entry = end !== undefined && this.#withValues(response, end);
        if (entry) return operation.send(entry, response.controls);
      }
      output ??= newOutput();
      output.write(response, name);
    });
    if (output) await output.flush();
    operation.pass(done);
  }

  /** Returns where they end in `scratch`. */
  #writeValues(dnId: DnId, graph: GroupGraph, viewer: Viewer): number | undefined {
    const end = this.#isDirect ? undefined : encodedGroupsOf(graph).write(dnId, viewer, scratchView, VALUES_START);
    if (end !== undefined) return end;
    const { all, direct } = graph.membershipsOf(dnId);
    const groups = this.#isDirect ? direct : all;
    if (!viewer.isKnownToSeeAll(groups)) return undefined;
    let at = VALUES_START;
    for (const { encodedDn } of groups) {
      if (at + encodedDn.length > scratch.length) return undefined;
      for (let index = 0; index < encodedDn.length; index++) scratch[at++] = encodedDn.charCodeAt(index);
    }
    return at;
  }

  /** Puts the rest of the entry in front of the values. The protocolOp holds until the next call. */
  #withValues(entry: Message, end: number): Buffer | undefined {
    const valuesLength = end - VALUES_START;
    if (valuesLength === 0) return entry.operation;
    const fields = entry.fields();
    const dnStart = fields.offset;
    fields.skip();
    const dnEnd = fields.offset;
    const storedEnd = fields.header(Tag.sequence);
    const description = this.#description;
    const addedLength = description.length + withHeader(valuesLength);
    const attributesLength = storedEnd - fields.offset + withHeader(addedLength);
    const length = dnEnd - dnStart + withHeader(attributesLength);
    const start = end - withHeader(length);
    if (start < 0) return undefined;

    let at = writeHeader(scratch, start, Op.searchResultEntry, length);
    at = copyBytes(entry.buffer, dnStart, dnEnd, scratch, at);
    at = writeHeader(scratch, at, Tag.sequence, attributesLength);
    at = copyBytes(entry.buffer, fields.offset, storedEnd, scratch, at);
    at = writeHeader(scratch, at, Tag.sequence, addedLength);
    at = copyBytes(description, 0, description.length, scratch, at);
    writeHeader(scratch, at, Tag.set, valuesLength);
    return scratch.subarray(start, end);
  }
}

function encodedGroupsOf(graph: GroupGraph): EncodedGroups {
  let encoded = encodedGroups.get(graph);
  if (!encoded) {
    encoded = new EncodedGroups(graph);
    encodedGroups.set(graph, encoded);
  }
  return encoded;
}
