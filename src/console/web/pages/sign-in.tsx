import type { ComponentChildren, TargetedSubmitEvent } from 'preact';
import { useEffect, useRef, useState } from 'preact/hooks';
import type { SessionAnswer } from '../../api.ts';
import { Heading, Notice } from '../components/basics.tsx';
import { ask } from '../requests.ts';

interface SignInProps {
  readonly hasExpired: boolean | undefined;
  onSignedIn(session: SessionAnswer): void;
}

/** Stands in for any page, so that a shared link leads to its view after signing in. */
export function SignInPage({ hasExpired, onSignedIn }: SignInProps): ComponentChildren {
  const [error, setError] = useState<string>();
  const [isBusy, setIsBusy] = useState(false);
  const name = useRef<HTMLInputElement>(null);
  useEffect(() => name.current?.focus(), []);
  const submit = async (event: TargetedSubmitEvent<HTMLFormElement>): Promise<void> => {
    event.preventDefault();
    if (isBusy) return;
    const body = JSON.stringify(Object.fromEntries(new FormData(event.currentTarget)));
    setIsBusy(true);
    setError(undefined);
    await ask<SessionAnswer>('/api/session', {
      method: 'POST',
      headers: { 'content-type': 'application/json' },
      body,
    }).then(onSignedIn, ({ message }: Error) => setError(message));
    setIsBusy(false);
  };
  return (
    <form class="card sign-in" method="post" onSubmit={submit}>
      <img src="/assets/icon.svg" alt="" width="44" height="44" />
      <Heading title="Sign in">
        <p>See who is in which group, and why. Use your directory account.</p>
      </Heading>
      {hasExpired && !error && <Notice tone="plain">Your sign-in has ended. Sign in again to go on.</Notice>}
      {error && <Notice tone="bad">{error}</Notice>}
      <label>
        Login name or DN
        <input name="name" ref={name} autocomplete="username" autocapitalize="none" spellcheck={false} required />
      </label>
      <label>
        Password
        <input name="password" type="password" autocomplete="current-password" required />
      </label>
      <button type="submit" class="primary" aria-busy={isBusy}>
        {isBusy ? 'Signing in…' : 'Sign in'}
      </button>
    </form>
  );
}
