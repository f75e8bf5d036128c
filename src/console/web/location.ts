import { useEffect, useState } from 'preact/hooks';

export type Parameters = Readonly<Record<string, string | number | undefined>>;

/** Leaves out parameters that have no value. */
export function address(path: string, parameters: Parameters = {}): string {
  const given = Object.entries(parameters).filter(([, value]) => value !== undefined && value !== '');
  const query = new URLSearchParams(given.map(([name, value]) => [name, String(value)])).toString();
  // Both are legal in a value, and a DN is hard to read without them.
  return query ? `${path}?${query.replaceAll('%3D', '=').replaceAll('%2C', ',')}` : path;
}

export function pageOf({ dn, isGroup }: { readonly dn: string; readonly isGroup: boolean }): string {
  return address(isGroup ? '/group' : '/entry', { dn });
}

/** `replace` is for typing, which should not fill the history. */
export function navigate(to: string, how: 'push' | 'replace' = 'push'): void {
  history[how === 'push' ? 'pushState' : 'replaceState'](null, '', to);
  dispatchEvent(new PopStateEvent('popstate'));
}

/** The address holds all of a view's state, so that any view can be shared. Links change it without a reload. */
export function useLocation(): URL {
  const [href, setHref] = useState(location.href);
  useEffect(() => {
    const update = (): void => setHref(location.href);
    addEventListener('popstate', update);
    addEventListener('click', followLink);
    return () => {
      removeEventListener('popstate', update);
      removeEventListener('click', followLink);
    };
  }, []);
  return new URL(href);
}

function followLink(event: MouseEvent): void {
  const to = (event.target as Element).closest('a')?.getAttribute('href');
  const wantsNewTab = event.metaKey || event.ctrlKey || event.shiftKey || event.altKey;
  if (!to?.startsWith('/') || to.startsWith('/api/') || wantsNewTab || event.defaultPrevented) return;
  event.preventDefault();
  navigate(to);
}
