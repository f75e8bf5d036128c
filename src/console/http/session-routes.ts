import type { HttpBindings } from '@hono/node-server';
import { type Context, Hono } from 'hono';
import { bodyLimit } from 'hono/body-limit';
import { deleteCookie, getCookie, setCookie } from 'hono/cookie';
import * as z from 'zod';
import type { SessionAnswer } from '../api.ts';
import type { ConsoleParts } from '../parts.ts';
import { Refusal } from '../refusal.ts';
import type { ConsoleSession, Sessions } from '../sign-in/sessions.ts';
import { isAdmin, SignIn } from '../sign-in/sign-in.ts';
import type { Site } from './guards.ts';

const COOKIE = 'ldap-group-proxy';
const MAX_BODY = 8192;
const CREDENTIALS = z.object({ name: z.string().max(1024), password: z.string() });

type Env = { Bindings: HttpBindings };

export function sessionOf(context: Context, sessions: Sessions, { isSecure }: Site): ConsoleSession | undefined {
  return sessions.find(getCookie(context, COOKIE, isSecure ? 'host' : undefined));
}

/** Signing in and out. */
export function sessionRoutes(parts: ConsoleParts, sessions: Sessions, site: Site): Hono<Env> {
  const signIn = new SignIn(parts);
  const cookie = { httpOnly: true, sameSite: 'Strict', path: '/', prefix: site.isSecure ? 'host' : undefined } as const;
  const answer = (session: ConsoleSession | undefined): SessionAnswer => {
    if (!session) return { account: null };
    const { dn, name, hasEntry, expiresAt } = session;
    return { account: { dn, name, hasEntry, isAdmin: isAdmin(session, parts), expiresAt: expiresAt.toISOString() } };
  };
  const signOut = (context: Context): void => {
    const session = sessionOf(context, sessions, site);
    if (session) sessions.end(session);
  };
  const onError = (): never => {
    throw new Refusal(413, 'The request is too large.');
  };
  return new Hono<Env>()
    .get('/', (context) => context.json(answer(sessionOf(context, sessions, site))))
    .post('/', bodyLimit({ maxSize: MAX_BODY, onError }), async (context) => {
      const { name, password } = await credentialsIn(context);
      const account = await signIn.attempt(name, password, addressOf(context, parts.settings.console.tlsFrontEnd));
      signOut(context);
      const session = sessions.open(account);
      setCookie(context, COOKIE, session.token, cookie);
      return context.json(answer(session));
    })
    .delete('/', (context) => {
      signOut(context);
      deleteCookie(context, COOKIE, cookie);
      return context.json(answer(undefined));
    });
}

async function credentialsIn({ req }: Context): Promise<z.infer<typeof CREDENTIALS>> {
  // A form on another site cannot send this type.
  if (!/^application\/json\b/i.test(req.header('content-type') ?? '')) {
    throw new Refusal(415, 'Send the name and password as application/json.');
  }
  const { data } = CREDENTIALS.safeParse(await req.json().catch(() => undefined));
  if (!data) throw new Refusal(400, 'Send a JSON object with the strings "name" and "password".');
  return data;
}

/** A front end adds its client's address last. Without one, the header is the client's own claim. */
function addressOf({ req, env }: Context<Env>, hasFrontEnd: boolean): string {
  const forwarded = hasFrontEnd ? req.header('x-forwarded-for')?.split(',').at(-1)?.trim().slice(0, 64) : undefined;
  return forwarded || (env.incoming.socket.remoteAddress ?? '');
}
