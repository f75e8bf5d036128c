/** Whether a client may see a group or an entry. It is `unknown` until the directory has been asked. */
export type Access = 'yes' | 'no' | 'unknown';

/** Stands for a result that depends on an access which is still unknown. `Viewer.resolve` finds it out. */
export const UNKNOWN = Symbol('access not known yet');

export type OrUnknown<T> = T | typeof UNKNOWN;

/** The items that the client may see. Every item is asked about, so that the unknown ones are probed together. */
export function accessible<T>(items: readonly T[], accessTo: (item: T) => Access): OrUnknown<T[]> {
  const found: T[] = [];
  let isKnown = true;
  for (const item of items) {
    const access = accessTo(item);
    if (access === 'yes') found.push(item);
    else if (access === 'unknown') isKnown = false;
  }
  return isKnown ? found : UNKNOWN;
}

export interface AccessObserver {
  /** Whether an identity's access to a group, or to `count` groups, was already known. */
  visibilityLookup(hit: boolean, count?: number): void;
}
