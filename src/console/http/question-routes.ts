import { type Context, Hono } from 'hono';
import { throughProxy } from '../../app/local-operation.ts';
import { entryAnswer } from '../answers/entry.ts';
import { explainAnswer } from '../answers/explain.ts';
import { findingsAnswer } from '../answers/findings.ts';
import { groupAnswer } from '../answers/group.ts';
import { membersAnswer } from '../answers/members.ts';
import { membersCsv } from '../answers/members-csv.ts';
import { searchAnswer } from '../answers/search.ts';
import { statusAnswer } from '../answers/status.ts';
import { trialAnswer } from '../answers/trial.ts';
import { MemberLists } from '../directory/member-lists.ts';
import { Reader } from '../directory/reader.ts';
import type { ConsoleParts } from '../parts.ts';
import { Refusal } from '../refusal.ts';
import type { ConsoleSession, Sessions } from '../sign-in/sessions.ts';
import { isAdmin } from '../sign-in/sign-in.ts';
import type { Site } from './guards.ts';
import { sessionOf } from './session-routes.ts';

const MAX_REQUESTS_OF_A_SESSION = 12;

type Env = { Variables: { session: ConsoleSession } };

/** Everything that needs a sign-in. */
export function questionRoutes(parts: ConsoleParts, sessions: Sessions, site: Site): Hono<Env> {
  const lists = new MemberLists();
  const readerOf = (context: Context<Env>): Reader => {
    const { session } = context.var;
    const directory = session.connection.channel(context.req.raw.signal);
    const proxy = throughProxy(directory, session.binding, parts.dispatch);
    return new Reader(parts.follower.current(), proxy, directory, isAdmin(session, parts));
  };
  const app = new Hono<Env>();

  app.use(async (context, next) => {
    const session = sessionOf(context, sessions, site);
    if (!session) throw new Refusal(401, 'You are not signed in, or your sign-in has ended.');
    if (session.requestsUnderWay >= MAX_REQUESTS_OF_A_SESSION) throw new Refusal(429, 'Too many requests at once.');
    context.set('session', session);
    session.requestsUnderWay++;
    await next().finally(() => session.requestsUnderWay--);
  });
  app.get('/search', async (c) =>
    c.json(await searchAnswer(readerOf(c), required(c, 'q'), c.req.query('only') === 'groups')),
  );
  app.get('/entry', async (c) => c.json(await entryAnswer(readerOf(c), required(c, 'dn'))));
  app.get('/explain', async (c) => c.json(await explainAnswer(readerOf(c), required(c, 'dn'), required(c, 'group'))));
  app.get('/group', async (c) => c.json(await groupAnswer(readerOf(c), required(c, 'dn'))));
  app.get('/members', async (c) => {
    const question = { isDirect: isDirect(c), text: c.req.query('q') ?? '', page: pageIn(c) };
    const reader = readerOf(c);
    const members = await lists.recent(reader, c.var.session.token, required(c, 'group'));
    return c.json(await membersAnswer(reader, members, question));
  });
  app.get('/members.csv', async (c) => {
    const { fileName, body } = await membersCsv(readerOf(c), lists, required(c, 'group'), isDirect(c));
    const disposition = `attachment; filename="${fileName}"`;
    return c.body(body, 200, { 'content-type': 'text/csv; charset=utf-8', 'content-disposition': disposition });
  });

  app.on('GET', ['/try', '/findings', '/status'], async (context, next) => {
    if (!isAdmin(context.var.session, parts)) throw new Refusal(403, 'This is for the accounts in console.admins.');
    await next();
  });
  app.get('/try', async (c) => c.json(await trialAnswer(readerOf(c), lists, c.req.query())));
  app.get('/findings', async (c) => c.json(await findingsAnswer(readerOf(c), parts)));
  app.get('/status', (c) => c.json(statusAnswer(parts)));
  return app;
}

function required({ req }: Context, name: string): string {
  const value = req.query(name);
  if (!value?.trim()) throw new Refusal(400, `The parameter "${name}" is missing.`);
  return value;
}

function isDirect({ req }: Context): boolean {
  const depth = req.query('depth') ?? 'all';
  if (depth !== 'all' && depth !== 'direct') throw new Refusal(400, 'The parameter "depth" is "all" or "direct".');
  return depth === 'direct';
}

function pageIn({ req }: Context): number {
  const page = req.query('page') ?? '1';
  if (!/^[1-9]\d{0,8}$/.test(page)) throw new Refusal(400, 'The parameter "page" is a whole number from 1.');
  return Number(page);
}
