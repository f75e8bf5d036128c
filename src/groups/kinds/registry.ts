import type { GroupOptions } from '../options.ts';
import { DynamicGroup } from './dynamic-group.ts';
import type { GroupKind } from './group.ts';
import { StaticGroup } from './static-group.ts';
import { VirtualStaticGroup } from './virtual-static-group.ts';

/** An entry is of the first kind that accepts it. */
let kinds: readonly GroupKind[] = [VirtualStaticGroup, DynamicGroup, StaticGroup];

export function groupKinds(): readonly GroupKind[] {
  return kinds;
}

/** Adds a kind ahead of the others. Call it before starting a proxy or opening a directory. Returns its undoing. */
export function registerGroupKind(kind: GroupKind): () => void {
  if (kinds.some(({ kindName }) => kindName === kind.kindName)) {
    throw new Error(`a kind of group named ${kind.kindName} is already registered`);
  }
  kinds = [kind, ...kinds];
  return () => {
    kinds = kinds.filter((each) => each !== kind);
  };
}

/** Has every kind validate the settings. Returns the way to release them. */
export function acquireKinds(options: GroupOptions): () => void {
  const acquired: GroupKind[] = [];
  const release = (): void => {
    for (const kind of acquired.splice(0)) kind.release?.();
  };
  try {
    for (const kind of kinds) {
      kind.validate?.(options);
      acquired.push(kind);
    }
  } catch (error) {
    release();
    throw error;
  }
  return release;
}
