import type { DnKey } from '../ldap/dn.ts';
import type { Control } from '../ldap/wire/controls.ts';
import type { Message } from '../ldap/wire/message.ts';
import type { WriteRequest } from '../ldap/wire/requests.ts';
import type { Departure, PlannedCleanUp } from './departure.ts';
import type { DnId } from './graph/dn-table.ts';
import type { GroupGraph } from './graph/graph.ts';
import type { Change } from './loading/directory-reader.ts';

/** A write that is on its way to the directory. */
export interface TrackedWrite {
  /** To be sent after the write's own controls, and taken out of its response. Usually there are none. */
  readonly extraControls: readonly Control[];
  /** Must be called once, with no response if that was lost. Resolves as `GraphSource.refresh` does. */
  finish(response: Message | undefined): Promise<void>;
}

/** Where the rest of the proxy gets the graph, and tells of writes. */
export interface GraphSource {
  /** The graph, if it is loaded and fresh. Otherwise throws `unavailable` with the reason. Called on every computed request. */
  current(): GroupGraph;
  /** As `current`, but undefined in place of the error. */
  peek(): GroupGraph | undefined;
  /** The graph's number for an entry that the directory has returned. Undefined if `meet` must be asked. */
  identify(graph: GroupGraph, key: DnKey): DnId | undefined;
  /**
   * Reads the entries that the graph lacks, and those that it has and a client did not find. Gives the number by which
   * to ask about each: that of its new DN if it has just moved, and undefined if it has just been deleted. A DN at which
   * the service account finds nothing is in the groups that list it. Rejects with `unavailable` if they cannot be read.
   */
  meet(graph: GroupGraph, dns: readonly string[]): Promise<(DnId | undefined)[]>;
  /**
   * Resolves once no answer can miss these changes: either they are in the graph, or `current` throws until they are.
   * Never rejects.
   */
  refresh(changes: readonly Change[]): Promise<void>;
  /** To be called just before a write is sent. */
  track(request: WriteRequest, controls: readonly Control[]): TrackedWrite;
  /**
   * From when the entry leaves until the function returned is called, the graph shows the groups as the clean-up will
   * leave them. To be called before the delete or rename is sent, and at the start for those in the journal.
   */
  expectCleanUp(departure: Departure, cleanUp: PlannedCleanUp): () => void;
}
