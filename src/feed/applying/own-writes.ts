import { deferred } from '../../async/deferred.ts';
import type { Departure, PlannedCleanUp } from '../../groups/departure.ts';
import type { TrackedWrite } from '../../groups/graph-source.ts';
import type { Change } from '../../groups/loading/directory-reader.ts';
import { type DnKey, isWithin } from '../../ldap/dn.ts';
import { ResultCode } from '../../ldap/result.ts';
import { Schema } from '../../ldap/schema/schema.ts';
import { type Control, ControlOid, findControl, NO_CONTROLS } from '../../ldap/wire/controls.ts';
import type { Message } from '../../ldap/wire/message.ts';
import {
  type DeleteRequest,
  type ModifyDnRequest,
  type ModifyRequest,
  newDnOf,
  type WriteRequest,
} from '../../ldap/wire/requests.ts';
import { resultCodeOf } from '../../ldap/wire/responses.ts';
import { applyMemberEdit, relevantTo, versionControls } from './member-edit.ts';
import type { Updater } from './updater.ts';

/** A directory that chains or fronts another gives these when it has lost that one's answer. */
const INCONCLUSIVE: readonly number[] = [ResultCode.timeLimitExceeded, ResultCode.unavailable, ResultCode.other];

const isSuccess = (response: Message | undefined): response is Message =>
  response !== undefined && resultCodeOf(response) === ResultCode.success;
const isRefusal = (response: Message | undefined): boolean =>
  response !== undefined && !isSuccess(response) && !INCONCLUSIVE.includes(resultCodeOf(response));

/** A rename that the directory may have made, and the graph may not show yet. */
export interface RenameInFlight {
  readonly from: DnKey;
  readonly to: DnKey;
  readonly changes: readonly Change[];
  /** Resolves once the graph shows its outcome. */
  readonly applied: Promise<void>;
}

/** Brings the writes that go through the proxy into the graph, before they are answered. */
export class OwnWrites {
  readonly #updater: Updater;
  readonly #renames = new Set<RenameInFlight>();

  constructor(updater: Updater) {
    this.#updater = updater;
  }

  track(request: WriteRequest, controls: readonly Control[]): TrackedWrite {
    // With these, success does not say that the write has been made.
    const isTentative = [ControlOid.noOp, ControlOid.transaction].some((oid) => findControl(controls, oid));
    if (request.type === 'add' || isTentative) {
      const finish = async (response: Message | undefined): Promise<void> => {
        if (!isRefusal(response)) await this.#updater.written([{ dn: request.dn }]);
      };
      return { extraControls: NO_CONTROLS, finish };
    }
    return request.type === 'modify' ? this.#trackModify(request, controls) : this.#trackDeparture(request);
  }

  expectCleanUp(departure: Departure, plan: PlannedCleanUp): () => void {
    const { graph, references } = this.#updater;
    const expected = references.expect(departure, plan);
    const key = graph?.schema.dnKey(departure.from);
    const isStillThere = key !== undefined && graph?.hasEntry(key) && graph.idAt(key) === departure.id;
    if (graph && !isStillThere) {
      expected.state = 'to-ask';
      void this.#updater.written([]);
    }
    return () => references.forget(expected);
  }

  /** The rename under way that would put an entry at this DN. */
  renameOnto(key: DnKey): RenameInFlight | undefined {
    if (this.#renames.size === 0) return undefined;
    return [...this.#renames].find(({ to }) => isWithin(key, to));
  }

  /** The rename under way that would take an entry from this DN. */
  renameFrom(key: DnKey): RenameInFlight | undefined {
    return [...this.#renames].find(({ from }) => isWithin(key, from));
  }

  #trackModify(request: ModifyRequest, controls: readonly Control[]): TrackedWrite {
    const updater = this.#updater;
    const extraControls = updater.graph ? versionControls(updater.graph, request, controls) : NO_CONTROLS;
    const finish = async (response: Message | undefined): Promise<void> => {
      if (isRefusal(response)) return;
      const changes = [{ dn: request.dn }];
      if (!isSuccess(response)) return updater.written(changes);
      // A load under way may be reading for URLs that the present graph does not have.
      const graph = updater.loadReason ? undefined : updater.graph;
      const key = graph?.schema.dnKey(request.dn);
      if (graph && key) {
        updater.references.modified(graph, key);
        if (extraControls.length === 0 && relevantTo(graph, key, request).length === 0) return;
      }
      await updater.written(changes, (each) =>
        applyMemberEdit(each, request, response, updater.references.redirectsOf(each)),
      );
    };
    return { extraControls, finish };
  }

  #trackDeparture(request: DeleteRequest | ModifyDnRequest): TrackedWrite {
    const updater = this.#updater;
    const { graph, references } = updater;
    const schema = graph?.schema ?? Schema.standard();
    const from = schema.dnKey(request.dn);
    const newDn = from && request.type === 'modifyDn' ? newDnOf(request) : undefined;
    const to = newDn === undefined ? undefined : schema.dnKey(newDn);
    const changes = newDn === undefined ? [{ dn: request.dn }] : [{ dn: request.dn }, { dn: newDn }];
    // A form of DN that only the server can read, such as <GUID=...>, leaves it to the feed to tell where the entry is.
    const isUnderstood = from && (request.type === 'delete' || to);
    const expected = isUnderstood
      ? references.expect({ id: graph?.idAt(from), from: request.dn, to: newDn })
      : undefined;
    const applied = deferred();
    const rename = from && to ? { from, to, changes, applied: applied.promise } : undefined;
    if (rename) this.#renames.add(rename);
    const finish = async (response: Message | undefined): Promise<void> => {
      if (!isRefusal(response)) {
        if (expected?.state === 'sent' || expected?.state === 'to-ask') {
          expected.state = isSuccess(response) ? 'confirmed' : 'to-ask';
        }
        await updater.written(changes);
      }
      if (rename) this.#renames.delete(rename);
      applied.resolve();
      if (!expected) return;
      references.forget(expected);
      await Promise.all(expected.watches.map((watch) => watch.isStarted && watch.settled.promise));
    };
    return { extraControls: NO_CONTROLS, finish };
  }
}
