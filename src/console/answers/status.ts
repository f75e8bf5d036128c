import { VERSION } from '../../admin/version.ts';
import type { StatusAnswer } from '../api.ts';
import type { ConsoleParts } from '../parts.ts';

/** Needs no fresh graph, since that is when it is most wanted. */
export function statusAnswer({ settings, upstream, follower, integrity }: ConsoleParts): StatusAnswer {
  const { fresh, reason, ageSeconds, feed, verifiedAt } = follower.status();
  const stats = follower.peek()?.stats();
  return {
    version: VERSION,
    uptimeSeconds: process.uptime(),
    directory: {
      url: upstream.url,
      servers: settings.upstream.url,
      isUp: upstream.isUp,
      product: upstream.capabilities?.product ?? 'unknown',
    },
    graph: {
      isFresh: fresh,
      reason,
      ageSeconds,
      feed,
      isVerifying: settings.upstream.verifyInterval !== 'off',
      verifiedAt: verifiedAt === undefined ? undefined : new Date(verifiedAt).toISOString(),
      bases: settings.groups.baseDn,
      size: stats && { entries: stats.entries, memberships: stats.memberships, groups: stats.groups },
    },
    integrity: {
      isEnabled: integrity !== undefined,
      pending: integrity?.status().records ?? 0,
      isRepairHalted: integrity?.status().repairHalted ?? false,
    },
  };
}
