import { type ComponentChildren, render } from 'preact';
import { useEffect, useRef, useState } from 'preact/hooks';
import type { Account, SessionAnswer } from '../api.ts';
import { Loaded, Notice } from './components/basics.tsx';
import { Picker } from './components/picker.tsx';
import { address, navigate, pageOf, useLocation } from './location.ts';
import { EntryPage } from './pages/entry.tsx';
import { FindingsPage } from './pages/findings.tsx';
import { GroupPage } from './pages/group.tsx';
import { SearchPage } from './pages/search.tsx';
import { SignInPage } from './pages/sign-in.tsx';
import { StatusPage } from './pages/status.tsx';
import { TrialPage } from './pages/trial.tsx';
import { ask, SIGNED_OUT, useAnswer } from './requests.ts';

const ADMIN_PAGES = { '/try': 'Try a URL', '/findings': 'Findings', '/status': 'Status' };

function Console(): ComponentChildren {
  const session = useAnswer<SessionAnswer>('/api/session');
  const [change, setChange] = useState<SessionAnswer & { hasExpired?: boolean }>();
  useEffect(() => addEventListener(SIGNED_OUT, () => setChange({ account: null, hasExpired: true })), []);
  const { account } = change ?? session.value ?? {};
  if (account) return <SignedIn account={account} onSignedOut={() => setChange({ account: null })} />;
  return (
    <main class="centered">
      <Loaded answer={session}>{() => <SignInPage hasExpired={change?.hasExpired} onSignedIn={setChange} />}</Loaded>
    </main>
  );
}

function SignedIn({ account, onSignedOut }: { account: Account; onSignedOut(): void }): ComponentChildren {
  const { pathname, searchParams } = useLocation();
  const [error, setError] = useState<string>();
  const main = useRef<HTMLElement>(null);
  const view = `${pathname} ${searchParams.get('dn')}`;
  // As on loading a page, so that a keyboard or a screen reader goes on from the top.
  useEffect(() => {
    scrollTo(0, 0);
    (main.current?.querySelector<HTMLElement>('[data-first]') ?? main.current)?.focus({ preventScroll: true });
  }, [view]);
  useEffect(() => {
    addEventListener('keydown', focusSearch);
    return () => removeEventListener('keydown', focusSearch);
  }, []);
  const signOut = (): Promise<void> =>
    ask('/api/session', { method: 'DELETE' }).then(onSignedOut, ({ message }: Error) => setError(message));
  const links = Object.entries({ '/': 'Search', ...(account.isAdmin && ADMIN_PAGES) });
  return (
    <>
      <header class="top">
        <a class="skip" href="#main">
          Skip to the content
        </a>
        <a class="brand" href="/">
          <img src="/assets/icon.svg" alt="" width="28" height="28" />
          Groups
        </a>
        <nav aria-label="Pages">
          {links.map(([path, title]) => (
            <a key={path} href={path} aria-current={path === pathname ? 'page' : undefined}>
              {title}
            </a>
          ))}
        </nav>
        <search>
          {pathname !== '/' && (
            <Picker
              id="search"
              label="Find a person or a group"
              onPick={(entry) => navigate(pageOf(entry))}
              onEnter={(q) => navigate(address('/', { q }))}
            />
          )}
        </search>
        <div class="account">
          <a href={address('/entry', { dn: account.dn })} title={account.dn}>
            <bdi>{account.name}</bdi>
          </a>
          <button type="button" onClick={signOut}>
            Sign out
          </button>
        </div>
      </header>
      <main id="main" tabIndex={-1} ref={main}>
        {error && <Notice tone="bad">{error}</Notice>}
        <Page key={view} path={pathname} query={Object.fromEntries(searchParams)} account={account} />
      </main>
    </>
  );
}

function Page({
  path,
  query,
  account,
}: {
  path: string;
  query: Record<string, string>;
  account: Account;
}): ComponentChildren {
  switch (path) {
    case '/entry':
      return <EntryPage dn={query.dn ?? account.dn} group={query.group} filter={query.q ?? ''} />;
    case '/group':
      return <GroupPage query={query} isAdmin={account.isAdmin} />;
    case '/try':
      return <TrialPage query={query} />;
    case '/findings':
      return <FindingsPage />;
    case '/status':
      return <StatusPage />;
    default:
      return <SearchPage text={query.q ?? ''} account={account} />;
  }
}

function focusSearch(event: KeyboardEvent): void {
  if (event.key !== '/' || (event.target as Element).matches('input, select, textarea')) return;
  event.preventDefault();
  document.getElementById('search')?.focus();
}

render(<Console />, document.body);
