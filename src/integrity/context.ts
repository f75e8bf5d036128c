import type { Logger } from 'pino';
import type { GraphSource } from '../groups/graph-source.ts';
import type { Upstream } from '../upstream/upstream.ts';
import type { IntegrityObserver } from './observer.ts';
import type { IntegrityOptions } from './options.ts';
import type { Rules } from './rules.ts';

/** What the parts of referential integrity share. */
export interface Context {
  readonly options: IntegrityOptions;
  readonly upstream: Upstream;
  readonly graph: GraphSource;
  readonly log: Logger;
  readonly observer: IntegrityObserver | undefined;
  /** For the directory as last seen. Rejects while it has never been reached. */
  rules(): Promise<Rules>;
}
