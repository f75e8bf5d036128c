import { Hono } from 'hono';
import type { Logger } from 'pino';
import { LdapError, ResultCode } from '../../ldap/result.ts';
import { clientMessageOf } from '../../upstream/failure.ts';
import type { ErrorAnswer } from '../api.ts';
import type { ConsoleParts } from '../parts.ts';
import { Refusal } from '../refusal.ts';
import type { Sessions } from '../sign-in/sessions.ts';
import { type Site, sameSiteOnly, securityHeaders } from './guards.ts';
import { pages } from './pages.ts';
import { questionRoutes } from './question-routes.ts';
import { sessionRoutes } from './session-routes.ts';

export async function createApp(parts: ConsoleParts, sessions: Sessions, site: Site): Promise<Hono> {
  return new Hono()
    .use(securityHeaders(), sameSiteOnly(site))
    .use('/api/*', async (context, next) => {
      await next();
      context.header('cache-control', 'no-store');
    })
    .route('/api/session', sessionRoutes(parts, sessions, site))
    .route('/api', questionRoutes(parts, sessions, site))
    .route('/', await pages())
    .notFound((context) => context.json<ErrorAnswer>({ error: 'There is nothing at this address.' }, 404))
    .onError((error, context) => {
      const refusal = refusalFor(error, parts.log);
      const message = refusal?.message ?? "The console failed. The proxy's log has the details.";
      return context.json<ErrorAnswer>({ error: message }, refusal?.status ?? 500);
    });
}

function refusalFor(error: Error, log: Logger): Refusal | undefined {
  if (error instanceof Refusal) return error;
  if (!(error instanceof LdapError)) {
    log.error({ err: error }, 'a console request failed');
    return undefined;
  }
  if (error.code === ResultCode.unavailable || error.code === ResultCode.busy) {
    return new Refusal(503, `No answer can be given just now: ${clientMessageOf(error)}`);
  }
  return new Refusal(502, `The directory refused with result ${error.code}: ${clientMessageOf(error)}`);
}
