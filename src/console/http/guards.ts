import { isIP } from 'node:net';
import type { MiddlewareHandler } from 'hono';
import { secureHeaders } from 'hono/secure-headers';
import { Refusal } from '../refusal.ts';

/** How browsers reach the console. */
export interface Site {
  /** Whether they use HTTPS, to the console or to a front end. */
  readonly isSecure: boolean;
  hasName(hostName: string): boolean;
}

export function securityHeaders(): MiddlewareHandler {
  const self = ["'self'"];
  const none = ["'none'"];
  return secureHeaders({
    contentSecurityPolicy: {
      defaultSrc: none,
      scriptSrc: self,
      styleSrc: self,
      imgSrc: self,
      connectSrc: self,
      baseUri: none,
      formAction: none,
      frameAncestors: none,
    },
    xFrameOptions: 'DENY',
    // It would bind every other service of the same host name.
    strictTransportSecurity: false,
  });
}

/**
 * Refuses requests that another site's page makes. Such a page can point its own name at the console's address, so the
 * name must be known. It cannot do that with an IP address.
 */
export function sameSiteOnly(site: Site): MiddlewareHandler {
  return async ({ req }, next) => {
    const own = parsed(`${site.isSecure ? 'https' : 'http'}://${req.header('host') ?? ''}`);
    const name = own?.hostname.replace(/^\[|\]$|\.$/g, '');
    if (!name || !(isIP(name) || name === 'localhost' || site.hasName(name))) {
      throw new Refusal(421, 'The console does not answer to this host name. Add it to console.host-names.');
    }
    const origin = req.header('origin');
    const isForeign = origin !== undefined && origin !== own?.origin;
    // A link from elsewhere may open a page, since that holds no data.
    const isForeignCall = req.path.startsWith('/api/') && req.header('sec-fetch-site')?.endsWith('-site');
    if (isForeign || isForeignCall) throw new Refusal(403, 'The request came from another site.');
    await next();
  };
}

function parsed(url: string): URL | undefined {
  return URL.canParse(url) ? new URL(url) : undefined;
}
