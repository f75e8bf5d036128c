import type { Logger } from 'pino';
import type { Settings } from '../config/settings.ts';
import type { Dispatcher } from '../ldap/operation.ts';
import { Op } from '../ldap/wire/message.ts';
import type { SearchObserver } from '../search/observer.ts';
import { Reads } from '../search/reads.ts';
import type { Core } from './core.ts';

/** Sends each client request to the part that answers it: searches and compares to one, all others to the writes. */
export function dispatcherOf(
  core: Core,
  { groups, limits, tls }: Settings,
  observer?: SearchObserver,
  log?: Logger,
): Dispatcher {
  const reads = new Reads({
    options: { ...groups, ...limits, offersStartTls: tls.certFile !== undefined, offersTransactions: !core.integrity },
    graphs: core.follower,
    model: () => core.model(),
    visibility: core.visibility,
    observer,
    log,
  });
  return (request) =>
    request.tag === Op.searchRequest || request.tag === Op.compareRequest
      ? reads.handlerFor(request)
      : core.writes.handlerFor(request);
}
