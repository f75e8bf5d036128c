import { useEffect, useState } from 'preact/hooks';
import type { ErrorAnswer } from '../api.ts';

/** Sent on `window` when the server no longer knows the sign-in. */
export const SIGNED_OUT = 'signed-out';

/** Rejects with a message that can be shown. */
export async function send(url: string, init?: RequestInit): Promise<Response> {
  const response = await fetch(url, init).catch(() => {
    throw new Error('The console cannot be reached. Check your connection.');
  });
  if (response.ok) return response;
  if (response.status === 401 && url !== '/api/session') dispatchEvent(new Event(SIGNED_OUT));
  const body: Partial<ErrorAnswer> = await response.json().catch(() => ({}));
  throw new Error(body.error ?? `The console answered with status ${response.status}.`);
}

export async function ask<T>(url: string, init?: RequestInit): Promise<T> {
  return (await send(url, init)).json();
}

export interface Answer<T> {
  /** While loading, that of the previous question, so that the page does not flicker. */
  readonly value: T | undefined;
  readonly error: string | undefined;
  readonly isLoading: boolean;
  retry(): void;
}

/** Asks whenever `url` changes, after `delay` milliseconds, and abandons the question before. */
export function useAnswer<T>(url: string | undefined, delay = 0): Answer<T> {
  const [attempt, setAttempt] = useState(0);
  const [last, setLast] = useState<{ url?: string; value?: T; error?: string }>({});
  useEffect(() => {
    if (url === undefined) return setLast({});
    const abort = new AbortController();
    const timer = setTimeout(async () => {
      const outcome = await ask<T>(url, { signal: abort.signal }).then(
        (value) => ({ value }),
        (error: Error) => ({ error: error.message }),
      );
      if (!abort.signal.aborted) setLast({ url, ...outcome });
    }, delay);
    return () => {
      clearTimeout(timer);
      abort.abort();
    };
  }, [url, attempt]);
  const isLoading = url !== undefined && last.url !== url;
  return {
    value: url === undefined ? undefined : last.value,
    error: last.url === url ? last.error : undefined,
    isLoading,
    retry() {
      setLast(({ value }) => ({ value }));
      setAttempt(attempt + 1);
    },
  };
}

/** How long typing must pause before the directory is searched, in milliseconds. */
export const TYPING_PAUSE = 200;
