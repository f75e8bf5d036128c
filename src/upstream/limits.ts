import type { Capabilities } from '../ldap/capabilities.ts';
import { LdapError, type LdapResult, ResultCode } from '../ldap/result.ts';
import { ClientMessage, upstreamError } from './failure.ts';

type Limit = 'size' | 'time' | 'administrative';

const LIMITS: Readonly<Record<number, Limit>> = {
  [ResultCode.sizeLimitExceeded]: 'size',
  [ResultCode.timeLimitExceeded]: 'time',
  [ResultCode.adminLimitExceeded]: 'administrative',
};

function remedy(product: Capabilities['product'], limit: Limit, account: string | undefined): string {
  const entry = account ?? 'the entry of an account that you name in upstream.bind-dn';
  switch (product) {
    case 'openldap': {
      const who = account ? `dn.exact="${account}"` : 'anonymous';
      const values = {
        size: 'size=unlimited size.prtotal=unlimited',
        time: 'time=unlimited',
        administrative: 'size.unchecked=unlimited size.pr=unlimited size.prtotal=unlimited',
      };
      return `add to the database's olcLimits (limits in slapd.conf): ${who} ${values[limit]}`;
    }
    case '389ds': {
      const names = {
        size: 'nsSizeLimit and nsPagedSizeLimit',
        time: 'nsTimeLimit',
        administrative: 'nsLookThroughLimit, nsPagedLookThroughLimit, nsIDListScanLimit and nsPagedIDListScanLimit',
      };
      return `set ${names[limit]} to -1 on ${entry}`;
    }
    case 'opendj': {
      const name = limit === 'administrative' ? 'lookthrough' : limit;
      return `set ds-rlim-${name}-limit to 0 on ${entry}`;
    }
    case 'active-directory': {
      const names = { size: 'MaxPageSize', time: 'MaxQueryDuration', administrative: 'MaxResultSetSize' };
      return `raise ${names[limit]} in lDAPAdminLimits of the query policy`;
    }
    default:
      return `lift the server's ${limit} limit for ${account ?? 'anonymous searches'}`;
  }
}

/** The error for a service search that failed. For a limit, it says what to change on this kind of server. */
export function searchFailure(
  result: LdapResult,
  base: string,
  product: Capabilities['product'],
  account: string | undefined,
): LdapError {
  const limit = LIMITS[result.code];
  const answer = LdapError.from(result).message;
  if (!limit) return upstreamError(`a search of ${base} failed with ${answer}`, ClientMessage.search, result.code);
  const cut = `the directory's ${limit} limit cut short`;
  return upstreamError(
    `${cut} a search of ${base}, with ${answer}; ${remedy(product, limit, account)}`,
    `${cut} one of the proxy's searches; the proxy's log has the fix`,
    result.code,
  );
}
