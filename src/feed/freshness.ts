import { deferred } from '../async/deferred.ts';
import type { GroupGraph } from '../groups/graph/graph.ts';
import { type LdapError, messageOf } from '../ldap/result.ts';
import { clientMessageOf, upstreamError } from '../upstream/failure.ts';
import type { Updater } from './applying/updater.ts';

/** Whether the graph may be served, and if not, why. */
export class Freshness {
  /** The graph has every change made before this `performance.now()` time. */
  confirmedAt = performance.now();
  /** What last stopped the feed, until it runs again. */
  problem: { readonly error: unknown } | undefined;
  /** Resolves the first time that the graph may be served. */
  readonly ready = deferred();
  /** As `ready`, but rejects if the first attempt fails. */
  readonly firstAttempt = deferred();
  readonly #updater: Pick<Updater, 'graph' | 'defect'>;
  readonly #maxStaleness: number;

  constructor(updater: Pick<Updater, 'graph' | 'defect'>, maxStaleness: number) {
    this.#updater = updater;
    this.#maxStaleness = maxStaleness;
  }

  get isConfirmed(): boolean {
    return performance.now() - this.confirmedAt <= this.#maxStaleness;
  }

  /** Undefined if it may not be served. */
  get graph(): GroupGraph | undefined {
    const { graph, defect } = this.#updater;
    return this.isConfirmed && defect === undefined && graph?.hasGroupBase ? graph : undefined;
  }

  confirm(graph: GroupGraph, asOf: number): void {
    this.confirmedAt = asOf;
    if (!graph.hasGroupBase) this.firstAttempt.reject(this.refusal());
    this.noteReadiness();
  }

  noteReadiness(): void {
    if (!this.graph) return;
    this.ready.resolve();
    this.firstAttempt.resolve();
  }

  /** Why the graph may not be served. */
  refusal(): LdapError {
    const { graph, defect } = this.#updater;
    if (defect) return because('group memberships are not up to date', defect);
    if (!graph) return because('group memberships are not loaded yet', this.problem);
    if (this.isConfirmed && !graph.hasGroupBase) return missingBase(graph);
    const seconds = Math.round((performance.now() - this.confirmedAt) / 1000);
    return because(`group memberships were last confirmed ${seconds} s ago`, this.problem);
  }
}

function because(what: string, cause: { readonly error: unknown } | undefined): LdapError {
  if (!cause) return upstreamError(what, what);
  return upstreamError(`${what}: ${messageOf(cause.error)}`, `${what}: ${clientMessageOf(cause.error)}`);
}

/** A directory hides what an account may not read, so missing rights look like a directory without groups. */
function missingBase({ entryCount, model }: GroupGraph): LdapError {
  const seen = entryCount === 0 ? 'no entries' : `no entry at ${model.options.baseDn.join(' or ')}`;
  return upstreamError(
    `the directory shows the service account ${seen}; check groups.base-dn, and that the service account may read it`,
    'group memberships are not known: the proxy cannot find groups.base-dn',
  );
}
