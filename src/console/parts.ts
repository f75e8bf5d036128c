import type { Logger } from 'pino';
import type { Settings } from '../config/settings.ts';
import type { Follower } from '../feed/follower.ts';
import type { Integrity } from '../integrity/integrity.ts';
import type { Dispatcher } from '../ldap/operation.ts';
import type { Upstream } from '../upstream/upstream.ts';

/** The parts of a running proxy that the console answers from. */
export interface ConsoleParts {
  readonly settings: Settings;
  readonly upstream: Upstream;
  readonly follower: Follower;
  readonly integrity: Integrity | undefined;
  /** The one that LDAP clients' requests go through. */
  readonly dispatch: Dispatcher;
  readonly log: Logger;
}
