import { nameOfEntry } from '../../access/entry-name.ts';
import type { Viewer } from '../../access/viewer.ts';
import type { GroupGraph } from '../../groups/graph/graph.ts';
import type { Vertex } from '../../groups/graph/vertex.ts';
import type { ClientOperation } from '../../ldap/operation.ts';
import { copyBytes, headerSize, octetString, Tag, writeHeader } from '../../ldap/wire/ber.ts';
import { type Message, Op } from '../../ldap/wire/message.ts';
import type { SearchRequest } from '../../ldap/wire/requests.ts';
import type { Wanted } from '../values/wanted.ts';
import type { Output } from './output.ts';

/** `send` copies what it is given, so one buffer serves every entry that fits. */
const scratch = Buffer.allocUnsafeSlow(16 * 1024);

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
        const memberships = graph.membershipsOf(name.dnId);
        const groups = this.#isDirect ? memberships.direct : memberships.all;
        const entry = viewer.isKnownToSeeAll(groups) && this.#withGroups(response, groups);
        if (entry) return operation.send(entry, response.controls);
      }
      output ??= newOutput();
      output.write(response, name);
    });
    if (output) await output.flush();
    operation.pass(done);
  }

  /** The entry's protocolOp, which holds until the next call. Undefined if it is too large. */
  #withGroups(entry: Message, groups: readonly Vertex[]): Buffer | undefined {
    if (groups.length === 0) return entry.operation;
    const fields = entry.fields();
    const dnStart = fields.offset;
    fields.skip();
    const dnEnd = fields.offset;
    const storedEnd = fields.header(Tag.sequence);
    const description = this.#description;
    let valuesLength = 0;
    for (const { encodedDn } of groups) valuesLength += encodedDn.length;
    const addedLength = description.length + withHeader(valuesLength);
    const attributesLength = storedEnd - fields.offset + withHeader(addedLength);
    const length = dnEnd - dnStart + withHeader(attributesLength);
    if (withHeader(length) > scratch.length) return undefined;

    let at = writeHeader(scratch, 0, Op.searchResultEntry, length);
    at = copyBytes(entry.buffer, dnStart, dnEnd, scratch, at);
    at = writeHeader(scratch, at, Tag.sequence, attributesLength);
    at = copyBytes(entry.buffer, fields.offset, storedEnd, scratch, at);
    at = writeHeader(scratch, at, Tag.sequence, addedLength);
    at = copyBytes(description, 0, description.length, scratch, at);
    at = writeHeader(scratch, at, Tag.set, valuesLength);
    for (const { encodedDn } of groups) {
      for (let index = 0; index < encodedDn.length; index++) scratch[at++] = encodedDn.charCodeAt(index);
    }
    return scratch.subarray(0, at);
  }
}
